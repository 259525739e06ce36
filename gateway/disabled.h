/*
 * The links and peers that the operator has taken out of service. They are kept in the state_dir,
 * so that neither a reload nor a restart turns on a transmitter that was meant to stay off.
 */
#pragma once

#include <jansson.h>

#include "base/error.h"

typedef enum cw_disabled_kind {
    CW_DISABLED_LINK,
    CW_DISABLED_PEER,
    CW_DISABLED_KINDS,
} cw_disabled_kind;

extern const char *const cw_disabled_kind_names[CW_DISABLED_KINDS];

typedef struct cw_disabled {
    char *path;
    json_t *names; /* It has an object for each kind, whose keys are names in lower case. */
} cw_disabled;

/* Free it even after a failure. */
bool cw_disabled_load(cw_disabled *disabled, const char *state_dir, cw_error *error);
void cw_disabled_free(cw_disabled *disabled);

/* Letter case does not matter. */
bool cw_disabled_has(const cw_disabled *disabled, cw_disabled_kind kind, const char *name);

/* The change holds even if this fails, which means that it could not be saved. */
bool cw_disabled_set(cw_disabled *disabled, cw_disabled_kind kind, const char *name, bool value,
                     cw_error *error);
