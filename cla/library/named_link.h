/*
 * For the plugins, and not installed: a link of a gateway's YAML file. It is implemented in config/
 * (link cw_config), and includes nothing, so it may stand beside any agent's headers.
 */
#pragma once

struct cw_options;
struct cw_problem;

/* Replaces all of `options`. The whole file must be valid. A failure changes nothing. */
_Bool cw_options_load(struct cw_options *options, const char *path, const char *name,
                      struct cw_problem *problem);
