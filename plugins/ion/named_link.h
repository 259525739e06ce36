/* Reads the settings of one link from a gateway's YAML file. */
#pragma once

struct cw_options;
struct cw_problem;

/* Replaces all of `options`. The whole file must be valid. A failure changes nothing. */
_Bool cw_options_load(struct cw_options *options, const char *path, const char *name,
                      struct cw_problem *problem);
