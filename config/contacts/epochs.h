/*
 * Relative times count from when a gateway first ran with them. The state folder keeps that moment
 * for each list, with enough of the list to tell an edit of it from a new one.
 */
#pragma once

#include "base/arena.h"
#include "config/contacts/list.h"

#define CW_EPOCHS_FILE "epochs.json"

typedef struct cw_epochs {
    const char *path;
    const char *unsaved; /* what the file should hold; NULL if it does */
    const char *fault;   /* why the file could not be read; or NULL */
} cw_epochs;

/* Gives an epoch to each list from `first` on that needs one. It writes nothing. */
cw_epochs cw_epochs_assign(cw_contact_list *first, const char *state_dir, cw_time now,
                           cw_arena *arena);

bool cw_epochs_save(const cw_epochs *epochs, cw_error *error);
