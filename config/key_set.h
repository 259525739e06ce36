/* A JSON Web Key Set (RFC 7517) of symmetric keys. No error quotes a key. */
#pragma once

#include "bundle/bpsec.h"

enum {
    CW_KEY_NAME_MAX = 128
};

typedef struct cw_key_entry {
    cw_security_key key;
    const char *problem; /* why BPSec cannot use it; NULL if it can */
} cw_key_entry;

typedef struct cw_key_set {
    cw_key_entry *entries;
    size_t count;
} cw_key_set;

/* A key of another kind, or for another algorithm, is no error until it is asked for. */
bool cw_key_set_parse(cw_span content, cw_key_set *set, cw_error *error);

/* Refuses a file that every user may read. Errors name the path. */
bool cw_key_set_load(const char *path, cw_key_set *set, cw_error *error);

/* Returns NULL, and says why, if there is no such key that BPSec can use. */
const cw_security_key *cw_key_set_find(const cw_key_set *set, const char *name, cw_error *error);

/* Wipes the keys, and leaves the set empty. */
void cw_key_set_free(cw_key_set *set);

/*
 * Adds keys to a file in one step, or creates it with mode 0600. It keeps all that the file has,
 * with its owner and mode, and never replaces a key.
 */
bool cw_key_set_add(const char *path, const cw_security_key *keys, size_t count, cw_error *error);
