/*
 * The files of DRIP's keys. A public one is a line of DET=HEXKEY; a private one is PKCS#8 in PEM,
 * followed by that line.
 */
#pragma once

#include "drip/det.h"

typedef struct cw_drip_public {
    cw_det det;
    uint8_t key[CW_DRIP_KEY_SIZE];
    bool trusted; /* the line ends with that word */
} cw_drip_public;

typedef struct cw_drip_public_text {
    char text[sizeof(cw_det_text) + 2 * CW_DRIP_KEY_SIZE + 2];
} cw_drip_public_text;

/* Fails unless the key hashes to the DET. */
bool cw_drip_public_parse(const char *text, cw_drip_public *parsed, cw_error *error);

/* With a newline. */
cw_drip_public_text cw_drip_public_format(const cw_drip_identity *identity);

/* Every such line of a public or private file: at least one. Release them with free(). */
cw_drip_public *cw_drip_public_load(const char *path, size_t *count, cw_error *error);

/* Wipe the identity after use. */
bool cw_drip_identity_load(const char *path, cw_drip_identity *identity, cw_error *error);

/* With mode 0600. It never replaces a file. */
bool cw_drip_identity_save(const char *path, const cw_drip_identity *identity, cw_error *error);
