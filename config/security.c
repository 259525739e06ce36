/* This file reads the `bpsec` section. security_keys.c gives its rules their keys. */
#include "bundle/bundle.h"
#include "config/sections.h"

enum {
    RULES_MAX = 1024,
    KEYS_OF_A_RULE_MAX = 8, /* each costs a pass over a forged bundle */
};

static bool read_role(cw_reader *reader, const cw_yaml *value, void *out)
{
    return cw_read_keyword(reader, value, cw_role_names, CW_ROLES, out);
}

static bool read_service(cw_reader *reader, const cw_yaml *value, void *out)
{
    return cw_read_keyword(reader, value, cw_service_names, CW_SERVICES, out);
}

static bool read_algorithm(cw_reader *reader, const cw_yaml *value, void *out)
{
    cw_security_policy *policy = out;
    const char *name = cw_read_scalar(reader, value);
    if (!name)
        return false;
    policy->algorithm = cw_algorithm_named(name);
    return cw_algorithm_serves(policy->algorithm, policy->service) ||
           cw_reader_fail(reader, value, "'%s' is no algorithm for %s: use %s", name,
                          cw_service_names[policy->service],
                          policy->service == CW_SERVICE_INTEGRITY ? "HS256, HS384 or HS512"
                                                                  : "A128GCM or A256GCM");
}

/* Reads a value or a list of them, which must not be empty. */
static void *read_some(cw_reader *reader, const cw_yaml *value, cw_read_value *read,
                       size_t item_size, size_t *count)
{
    if (cw_item_count(value))
        return cw_read_list(reader, value, read, item_size, count);
    cw_error_set(reader->error, "it is empty: give at least one");
    cw_reader_locate(reader, value);
    return NULL;
}

static bool read_link(cw_reader *reader, const cw_yaml *value, void *out)
{
    const char *name = cw_read_scalar(reader, value);
    const cw_config_link *link = name ? cw_config_find_link(reader->config, name) : NULL;
    if (link)
        *(const char **)out = cw_arena_strdup(&reader->config->arena, link->settings.name);
    return link || (name && cw_reader_fail(reader, value, "there is no link named '%s'", name));
}

static bool read_links(cw_reader *reader, const cw_yaml *value, void *out)
{
    cw_config_security_rule *rule = out;
    rule->links = read_some(reader, value, read_link, sizeof(const char *), &rule->link_count);
    for (size_t i = 0; rule->links && i < rule->link_count; i++) {
        const cw_link_settings *link =
            &cw_config_find_link(reader->config, rule->links[i])->settings;
        if (rule->role == CW_ROLE_SOURCE && !cw_link_settings_sends(link))
            return cw_reader_fail(reader, value,
                                  "a source secures what leaves, and the link %s sends nothing",
                                  link->name);
    }
    return rule->links != NULL;
}

static bool read_key_name(cw_reader *reader, const cw_yaml *value, void *out)
{
    const char *name = cw_read_scalar(reader, value);
    if (name)
        *(const char **)out = cw_arena_strdup(&reader->config->arena, name);
    return name != NULL;
}

static bool read_key_names(cw_reader *reader, const cw_yaml *value, void *out)
{
    cw_config_security_rule *rule = out;
    if (cw_item_count(value) > KEYS_OF_A_RULE_MAX)
        return cw_reader_fail(reader, value, "a rule has at most %d keys", KEYS_OF_A_RULE_MAX);
    rule->key_names =
        read_some(reader, value, read_key_name, sizeof(const char *), &rule->policy.key_count);
    return rule->key_names != NULL;
}

static bool read_target(cw_reader *reader, const cw_yaml *value, void *out)
{
    uint64_t *type = out;
    const char *name = cw_read_scalar(reader, value);
    if (!name)
        return false;
    *type = strcasecmp(name, "payload") == 0 ? CW_BLOCK_PAYLOAD : 0;
    return *type || strcasecmp(name, "primary") == 0 ||
           cw_read_uint(reader, value, 1, INT64_MAX, type) ||
           cw_reader_fail(reader, value, "'%s' is not payload, primary or a block type's number",
                          name);
}

static const char *refuse_target(const cw_config_security_rule *rule, uint64_t type)
{
    if (type == CW_BLOCK_INTEGRITY || type == CW_BLOCK_CONFIDENTIALITY)
        return "is itself a security block";
    if (type == 0 && rule->policy.service == CW_SERVICE_CONFIDENTIALITY)
        return "cannot be encrypted";
    if (rule->role == CW_ROLE_SOURCE &&
        (type == CW_BLOCK_PREVIOUS_NODE || type == CW_BLOCK_AGE || type == CW_BLOCK_HOP_COUNT))
        return "has to change at each hop";
    return NULL;
}

static bool read_targets(cw_reader *reader, const cw_yaml *value, void *out)
{
    cw_config_security_rule *rule = out;
    rule->target_count = 0;
    rule->targets = read_some(reader, value, read_target, sizeof(uint64_t), &rule->target_count);
    for (size_t i = 0; rule->targets && i < rule->target_count; i++) {
        uint64_t type = rule->targets[i];
        const char *problem = refuse_target(rule, type);
        if (problem)
            return cw_reader_fail(reader, value, "the %s block %s",
                                  type ? cw_block_name(type) : "primary", problem);
    }
    return rule->targets != NULL;
}

static bool read_scope(cw_reader *reader, const cw_yaml *value, void *out)
{
    unsigned *scope = out;
    for (size_t i = 0; i < cw_item_count(value); i++) {
        cw_yaml item = cw_item(value, i);
        unsigned bit = 0;
        if (!cw_read_keyword(reader, &item, cw_scope_names, CW_SCOPE_FLAGS, &bit))
            return false;
        *scope |= 1u << bit;
    }
    return true;
}

#define AT(member) CW_AT(cw_config_security_rule, member)

static const cw_field rule_fields[] = {
    {"role", read_role, AT(role), .required = "source"},
    {"service", read_service, AT(policy.service), .required = "integrity"},
    {"key", read_key_names, CW_WHOLE, .required = "ops"},
    {"from", cw_read_some_patterns, AT(from)},
    {"to", cw_read_some_patterns, AT(to)},
    {"link", read_links, CW_WHOLE},
    {"target", read_targets, CW_WHOLE},
    {"scope", read_scope, AT(policy.scope)},
    {"algorithm", read_algorithm, AT(policy)},
    {"wrap", cw_read_bool, AT(policy.wrap)},
};

static const cw_section rule_section = {"a bpsec rule", rule_fields,
                                        .count = CW_COUNT(rule_fields)};

static bool covers_patterns(const cw_config_patterns *wide, const cw_config_patterns *narrow)
{
    size_t covered = 0;
    for (size_t i = 0; i < narrow->count; i++) {
        size_t j = 0;
        while (j < wide->count && !cw_pattern_covers(&wide->items[j], &narrow->items[i]))
            j++;
        covered += j < wide->count;
    }
    return !wide->count || (narrow->count && covered == narrow->count);
}

static bool covers_links(const cw_config_security_rule *wide, const cw_config_security_rule *narrow)
{
    for (size_t i = 0; wide->link_count && i < narrow->link_count; i++)
        if (!cw_security_rule_names_link(wide, narrow->links[i]))
            return false;
    return !wide->link_count || narrow->link_count;
}

static bool hides(const cw_config_security_rule *earlier, const cw_config_security_rule *rule)
{
    for (size_t i = 0; i < rule->target_count; i++)
        if (!cw_security_rule_has_target(earlier, rule->targets[i]))
            return false;
    return (earlier->role == CW_ROLE_SOURCE) == (rule->role == CW_ROLE_SOURCE) &&
           earlier->policy.service == rule->policy.service && covers_links(earlier, rule) &&
           covers_patterns(&earlier->from, &rule->from) && covers_patterns(&earlier->to, &rule->to);
}

static bool read_rule(cw_reader *reader, const cw_yaml *mapping, void *out)
{
    cw_config_security_rule *rule = out;
    rule->line = mapping->line;
    rule->targets = cw_arena_alloc(&reader->config->arena, sizeof *rule->targets);
    rule->targets[rule->target_count++] = CW_BLOCK_PAYLOAD;
    if (!cw_read_section(reader, mapping, &rule_section, rule))
        return false;
    if (rule->role == CW_ROLE_SOURCE && !cw_yaml_find(mapping, "scope"))
        rule->policy.scope = CW_SCOPE_ALL;
    return true;
}

static bool read_rules(cw_reader *reader, const cw_yaml *value, void *out)
{
    cw_config_security *security = out;
    if (cw_item_count(value) > RULES_MAX)
        return cw_reader_fail(reader, value, "there are more than %d rules", RULES_MAX);
    security->rules =
        cw_read_list(reader, value, read_rule, sizeof *security->rules, &security->rule_count);
    for (size_t i = 0; security->rules && i < security->rule_count; i++) {
        cw_yaml item = cw_item(value, i);
        for (size_t earlier = 0; earlier < i; earlier++)
            if (hides(&security->rules[earlier], &security->rules[i]))
                return cw_reader_fail(reader, &item,
                                      "rule %zu takes all of this rule's bundles: put the narrower "
                                      "rule first, or list several keys in one, as in "
                                      "'key: [new, old]'",
                                      earlier + 1);
    }
    return security->rules != NULL;
}

static const cw_field fields[] = {
    {"keys", cw_read_path, CW_AT(cw_config, key_set_path), .required = "keys.jwks"},
    {"rules", read_rules, CW_AT(cw_config, security)},
};

static const cw_section section = {"bpsec", fields, .count = CW_COUNT(fields)};

bool cw_read_security(cw_reader *reader, const cw_yaml *value, void *out)
{
    return cw_read_section(reader, value, &section, out);
}
