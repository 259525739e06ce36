/* A document is GeoJSON, KML or HTML on standard output, written as senders are forgotten. */
#pragma once

#include "gateway/cli/drip/record.h"

typedef struct cw_drip_document {
    cw_keyring *keyring;
    size_t items;  /* It is the format's to count. */
    size_t faults; /* This is the number of faults in the input, for `finish`. */
    struct cw_drip_overview *overview;
} cw_drip_document;

typedef struct cw_drip_format {
    void (*begin)(cw_drip_document *document);
    /* It takes over the record. */
    void (*write)(cw_drip_document *document, const cw_drip_sender *sender, cw_drip_record *record);
    void (*finish)(cw_drip_document *document);
} cw_drip_format;

extern const cw_drip_format cw_drip_geojson, cw_drip_kml, cw_drip_html;
