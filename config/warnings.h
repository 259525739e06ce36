/* These find what is valid in the settings, but probably not what the operator wants. */
#pragma once

#include "config/config.h"

/* The text may quote a file's name, so escape it. */
typedef struct cw_warner {
    void (*warn)(void *context, const char *text);
    void *context;
} cw_warner;

/* Gives every warning but those of cw_config_warn_of_ends. */
void cw_config_warn(const cw_config *config, const cw_warner *warner);

/*
 * Warns of the plan, and of each link, whose last contact ended after `since` and by `now`. Returns
 * the next such end, or CW_NEVER.
 */
cw_time cw_config_warn_of_ends(const cw_config *config, cw_time since, cw_time now,
                               const cw_warner *warner);
