/* These read the values of options. Each leaves `value` as it is if the option was not given. */
#pragma once

#include "base/units.h"
#include "gateway/cli/command.h"

/* An error starts with the option's name. */
bool cw_option_uint(const cw_arguments *arguments, const char *name, uint64_t min, uint64_t max,
                    uint64_t *value, cw_error *error);
bool cw_option_size(const cw_arguments *arguments, const char *name, uint64_t *value,
                    cw_error *error);
bool cw_option_duration(const cw_arguments *arguments, const char *name, cw_duration *value,
                        cw_error *error);
bool cw_option_time(const cw_arguments *arguments, const char *name, cw_time *value,
                    cw_error *error);
bool cw_option_keyword(const cw_arguments *arguments, const char *name, const char *const *keywords,
                       unsigned count, unsigned *value, cw_error *error);
