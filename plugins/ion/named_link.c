#include "plugins/ion/named_link.h"

#include "config/load.h"
#include "plugins/library/api.h"

bool cw_options_load(cw_options *options, const char *path, const char *name, cw_problem *problem)
{
    cw_error error;
    cw_config *config = cw_config_load(path, &error);
    if (!config)
        return cw_problem_from(problem, CW_PROBLEM_INVALID, &error);
    const cw_config_link *link = cw_config_find_link(config, name);
    bool found = link || cw_fail(&error, "%s has no link called '%s'", path, name);
    if (found)
        options->settings = link->settings;
    cw_config_free(config);
    return found || cw_problem_from(problem, CW_PROBLEM_INVALID, &error);
}
