/* This file reads the `dpp` section's own keys. */
#include "config/sections.h"

static bool read_listen(cw_reader *reader, const cw_yaml *value, void *out)
{
    return cw_read_local_address(reader, value, CW_DPP_PORT_DEFAULT, out);
}

static bool read_resolver(cw_reader *reader, const cw_yaml *value, void *out)
{
    cw_address *address = out;
    if (!cw_read_address(reader, value, CW_DPP_RESOLVER_PORT_DEFAULT, address))
        return false;
    return cw_address_is_literal(address) ||
           cw_reader_fail(reader, value, "'%s' is a name: write the resolver's IP address",
                          address->host);
}

static bool read_hold_time(cw_reader *reader, const cw_yaml *value, void *out)
{
    cw_duration *time = out;
    if (!cw_read_duration(reader, value, time))
        return false;
    if (*time < CW_DPP_HOLD_TIME_MIN || *time > CW_DPP_HOLD_TIME_MAX || *time % CW_SECOND)
        return cw_reader_fail(reader, value, "'%s' is not a whole number of seconds from %s to %s",
                              value->text, cw_format_duration(CW_DPP_HOLD_TIME_MIN).text,
                              cw_format_duration(CW_DPP_HOLD_TIME_MAX).text);
    return true;
}

/* A zone file writes the number as "key65280". */
static bool read_param(cw_reader *reader, const cw_yaml *value, void *out)
{
    cw_yaml digits = *value;
    if (value->kind == CW_YAML_SCALAR && strncasecmp(value->text, "key", 3) == 0)
        digits.text += 3;
    uint64_t number;
    if (!cw_read_uint(reader, &digits, CW_DPP_PARAM_MIN, CW_DPP_PARAM_MAX, &number))
        return false;
    *(uint16_t *)out = (uint16_t)number;
    return true;
}

static bool read_tls(cw_reader *reader, const cw_yaml *value, void *out)
{
    static const cw_field files[] = {
        {"certificate", cw_read_path, CW_AT(cw_dpp_tls_settings, certificate_path),
         .required = "domain.crt"},
        {"key", cw_read_path, CW_AT(cw_dpp_tls_settings, key_path), .required = "domain-tls.key"},
    };
    static const cw_section tls = {"the tls section", files, .count = CW_COUNT(files)};
    return cw_read_section(reader, value, &tls, out);
}

static const cw_field fields[] = {
    {"listen", read_listen, CW_AT(cw_dpp_settings, listen)},
    {"key", cw_read_path, CW_AT(cw_dpp_settings, key_path), .required = "domain.key"},
    {"resolver", read_resolver, CW_AT(cw_dpp_settings, dns.resolver)},
    {"require_dnssec", cw_read_bool, CW_AT(cw_dpp_settings, dns.require_dnssec)},
    {"algorithm_param", read_param, CW_AT(cw_dpp_settings, dns.params.algorithm)},
    {"public_key_param", read_param, CW_AT(cw_dpp_settings, dns.params.public_key)},
    {"hold_time", read_hold_time, CW_AT(cw_dpp_settings, hold_time)},
    {"stale_time", cw_read_duration, CW_AT(cw_dpp_settings, stale_time)},
    {"max_connection_rate", cw_read_count, CW_AT(cw_dpp_settings, connection_rate)},
    {"max_message_rate", cw_read_count, CW_AT(cw_dpp_settings, message_rate)},
    {"tls", read_tls, CW_AT(cw_dpp_settings, tls)},
    {"peers", cw_read_peers, CW_WHOLE},
    {"advertise", cw_read_advertisements, CW_WHOLE},
};

static const cw_section section = {"the dpp section", fields, .count = CW_COUNT(fields)};

static bool check_params(cw_reader *reader, const cw_yaml *mapping, cw_dpp_params params)
{
    const cw_yaml *given = cw_yaml_find(mapping, "public_key_param");
    return params.algorithm != params.public_key ||
           cw_reader_fail(reader, given ? given : cw_yaml_at(mapping, "algorithm_param"),
                          "algorithm_param and public_key_param are both %u: change one",
                          params.algorithm);
}

bool cw_read_dpp(cw_reader *reader, const cw_yaml *value, void *out)
{
    cw_config *config = out;
    if (value->kind == CW_YAML_NULL)
        return true;
    if (!config->domain)
        return cw_reader_fail(reader, value,
                              "peering needs our own domain: add a top-level line "
                              "like 'domain: dsn.example.org'");
    config->dpp = cw_arena_alloc(&config->arena, sizeof *config->dpp);
    *config->dpp = cw_dpp_settings_default();
    config->dpp->domain = config->domain;
    config->dpp_key_line = cw_yaml_at(value, "key")->line;
    return cw_read_section(reader, value, &section, config->dpp) &&
           check_params(reader, value, config->dpp->dns.params);
}
