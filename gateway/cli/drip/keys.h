/*
 * These functions read and write DRIP's key files. A public one is a line of DET=HEXKEY. A private
 * one is PKCS#8 in PEM, followed by that line.
 */
#pragma once

#include "drip/det.h"

typedef struct cw_drip_public {
    cw_det det;
    uint8_t key[CW_DRIP_KEY_SIZE];
    bool trusted; /* The line ends with the word "trusted". */
} cw_drip_public;

typedef struct cw_drip_public_text {
    char text[sizeof(cw_det_text) + 2 * CW_DRIP_KEY_SIZE + 2];
} cw_drip_public_text;

/* The text ends with a newline. */
cw_drip_public_text cw_drip_public_format(const cw_drip_identity *identity);

/*
 * `word` is DET=HEXKEY, or names a public or private file of one or more such lines. Returns the
 * keys, each of which hashes to its DET. Release them with free().
 */
cw_drip_public *cw_drip_public_find(const char *word, size_t *count, cw_error *error);

/* Wipe the identity after use. */
bool cw_drip_identity_load(const char *path, cw_drip_identity *identity, cw_error *error);

/* Creates the file with mode 0600, and never replaces one. */
bool cw_drip_identity_save(const char *path, const cw_drip_identity *identity, cw_error *error);
