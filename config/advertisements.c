/* This file reads the `advertise` list of the `dpp` section. */
#include "config/sections.h"

static bool read_patterns(cw_reader *reader, const cw_yaml *value, void *out)
{
    cw_advertisement *advertisement = out;
    cw_config_patterns patterns;
    if (!cw_read_some_patterns(reader, value, &patterns))
        return false;
    advertisement->patterns = patterns.items;
    advertisement->pattern_count = patterns.count;
    return true;
}

static bool read_metric(cw_reader *reader, const cw_yaml *value, void *out)
{
    uint64_t metric;
    if (!cw_read_uint(reader, value, 0, UINT32_MAX, &metric))
        return false;
    *(uint32_t *)out = (uint32_t)metric;
    return true;
}

/* DPP says "no limit" by leaving the attribute out. */
static bool read_bandwidth(cw_reader *reader, const cw_yaml *value, void *out)
{
    uint64_t *rate = out;
    if (!cw_read_rate(reader, value, rate))
        return false;
    if (*rate == CW_RATE_UNLIMITED)
        *rate = 0;
    return true;
}

static const cw_field fields[] = {
    {"patterns", read_patterns, CW_WHOLE, .required = "ipn:977000.*"},
    {"metric", read_metric, CW_AT(cw_advertisement, metric)},
    {"gateway", cw_read_node, CW_AT(cw_advertisement, gateway)},
    {"valid_from", cw_read_time, CW_AT(cw_advertisement, window.from)},
    {"valid_until", cw_read_time, CW_AT(cw_advertisement, window.until)},
    {"from_plan", cw_read_bool, CW_AT(cw_advertisement, from_plan)},
    {"bandwidth", read_bandwidth, CW_AT(cw_advertisement, bandwidth)},
    {"max_bundle_size", cw_read_size, CW_AT(cw_advertisement, max_bundle_size)},
};

static const cw_section section = {"an advertisement", fields, .count = CW_COUNT(fields)};

static bool check_from_plan(cw_reader *reader, const cw_yaml *mapping, const cw_advertisement *it)
{
    for (size_t i = 0; it->from_plan && i < it->pattern_count; i++)
        if (cw_pattern_is_dtn(&it->patterns[i]))
            return cw_reader_fail(
                reader, mapping,
                "from_plan cannot cover %s, since a contact plan has only ipn nodes",
                cw_pattern_format(&it->patterns[i]).text);
    return true;
}

static bool read_advertisement(cw_reader *reader, const cw_yaml *mapping, void *out)
{
    cw_advertisement *advertisement = out;
    advertisement->window = (cw_window){CW_ALWAYS, CW_NEVER};
    return cw_read_section(reader, mapping, &section, advertisement) &&
           cw_check_window(reader, mapping, "valid_until", advertisement->window) &&
           check_from_plan(reader, mapping, advertisement);
}

bool cw_read_advertisements(cw_reader *reader, const cw_yaml *value, void *out)
{
    (void)out;
    cw_config *config = reader->config;
    config->advertisements =
        cw_read_list(reader, value, read_advertisement, sizeof *config->advertisements,
                     &config->advertisement_count);
    return config->advertisements != NULL;
}
