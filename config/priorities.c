/* This file reads the `priorities` section. */
#include "config/sections.h"

static bool read_priority(cw_reader *reader, const cw_yaml *value, void *out)
{
    return cw_read_keyword(reader, value, cw_priority_names, CW_PRIORITIES, out);
}

static const cw_field fields[] = {
    {"from", cw_read_some_patterns, CW_AT(cw_config_priority, from)},
    {"to", cw_read_some_patterns, CW_AT(cw_config_priority, to)},
    {"priority", read_priority, CW_AT(cw_config_priority, priority), .required = "expedited"},
};

static const cw_section section = {"a priority rule", fields, .count = CW_COUNT(fields)};

static bool read_rule(cw_reader *reader, const cw_yaml *mapping, void *out)
{
    cw_config_priority *rule = out;
    if (!cw_read_section(reader, mapping, &section, rule))
        return false;
    return rule->from.count || rule->to.count ||
           cw_reader_fail(reader, mapping, "the rule names no bundles: add 'from' or 'to'");
}

bool cw_read_priorities(cw_reader *reader, const cw_yaml *value, void *out)
{
    cw_config *config = out;
    config->priorities =
        cw_read_list(reader, value, read_rule, sizeof *config->priorities, &config->priority_count);
    return config->priorities != NULL;
}
