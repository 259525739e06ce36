/*
 * This reads the btpu sections of uD3TN's -c option, and the settings that they give to a CLA
 * address.
 */
#pragma once

#include <causeway/common.h>

#include "base/error.h"

#define CW_UD3TN_CLA_NAME "btpu"

enum {
    CW_UD3TN_SECTIONS_MAX = 16
};

typedef struct cw_ud3tn_section {
    char *text; /* It is in the form that cw_options_parse reads. */
    cw_options *options;
    bool listens;
} cw_ud3tn_section;

typedef struct cw_ud3tn_sections {
    cw_ud3tn_section items[CW_UD3TN_SECTIONS_MAX];
    size_t count;
    char *others; /* These are the sections of uD3TN's own CLAs, or NULL. */
} cw_ud3tn_sections;

/* Reads "mtcp:*,4224;btpu:*,4556,rate=1Gbps". A failure leaves nothing to free. */
bool cw_ud3tn_sections_parse(const char *text, cw_ud3tn_sections *sections, cw_error *error);
void cw_ud3tn_sections_free(cw_ud3tn_sections *sections);

/*
 * Returns what follows "btpu:" in a section or a CLA address, or NULL if it belongs to another CLA.
 */
const char *cw_ud3tn_after_name(const char *text);

/*
 * Returns new options for sending to a CLA address such as "btpu:192.0.2.2:4556,repeat=2". They
 * start from the first section that listens on the same medium, or else the first that does not
 * listen.
 */
cw_options *cw_ud3tn_sections_toward(const cw_ud3tn_sections *sections, const char *address,
                                     cw_error *error);
