#include "config/policy.h"

#include <strings.h>

#include "dpp/rib/settings.h"

static bool read_patterns(cw_reader *reader, const cw_yaml *value, void *out)
{
    cw_policy_rule *rule = out;
    rule->allow = strcmp(value->key, "allow") == 0;
    if (!cw_item_count(value))
        return cw_reader_fail(reader, value, "give a pattern, a list of them, or 'all'");
    if (value->kind == CW_YAML_SCALAR && !strpbrk(value->text, ":/"))
        return strcasecmp(value->text, "all") == 0 ||
               cw_reader_fail(reader, value,
                              "'%.60s' is not a pattern: give one, or 'all'; a domain goes under "
                              "'origin' or 'through'",
                              value->text);
    cw_config_patterns patterns;
    if (!cw_read_patterns(reader, value, &patterns))
        return false;
    rule->patterns = patterns.items;
    rule->pattern_count = patterns.count;
    return true;
}

static bool read_domains(cw_reader *reader, const cw_yaml *value, void *out)
{
    cw_policy_domains *domains = out;
    if (!cw_item_count(value))
        return cw_reader_fail(reader, value, "give a domain or a list of them, or remove the line");
    domains->items = cw_read_list(reader, value, cw_read_domain, sizeof(char *), &domains->count);
    return domains->items != NULL;
}

static bool read_path_length(cw_reader *reader, const cw_yaml *value, void *out)
{
    uint64_t length;
    if (!cw_read_uint(reader, value, 1, CW_RIB_PATH_MAX, &length))
        return false;
    *(size_t *)out = (size_t)length;
    return true;
}

static bool read_preference(cw_reader *reader, const cw_yaml *value, void *out)
{
    cw_yaml digits = *value;
    bool negative = value->kind == CW_YAML_SCALAR && value->text[0] == '-';
    if (negative)
        digits.text++;
    uint64_t size;
    if (!cw_read_uint(reader, &digits, 0, INT32_MAX, &size))
        return cw_reader_fail(reader, value,
                              "give a whole number from %d to %d: the default is 0, and the "
                              "higher wins",
                              -INT32_MAX, INT32_MAX);
    *(int32_t *)out = negative ? -(int32_t)size : (int32_t)size;
    return true;
}

static const cw_field fields[] = {
    {"allow", read_patterns, CW_WHOLE},
    {"deny", read_patterns, CW_WHOLE},
    {"exact", cw_read_bool, CW_AT(cw_policy_rule, exact)},
    {"origin", read_domains, CW_AT(cw_policy_rule, origins)},
    {"through", read_domains, CW_AT(cw_policy_rule, through)},
    {"max_path_length", read_path_length, CW_AT(cw_policy_rule, max_path_length)},
    {"preference", read_preference, CW_AT(cw_policy_rule, preference)},
};

static const cw_section section = {"a rule", fields, .count = CW_COUNT(fields)};

static bool read_rule(cw_reader *reader, const cw_yaml *mapping, void *out)
{
    cw_policy_rule *rule = out;
    if (!cw_read_section(reader, mapping, &section, rule))
        return false;
    const cw_yaml *allow = cw_yaml_find(mapping, "allow"), *deny = cw_yaml_find(mapping, "deny");
    if (allow && deny)
        return cw_reader_fail(reader, allow->line > deny->line ? allow : deny,
                              "a rule either allows or denies: start another with '-'");
    if (!allow && !deny)
        return cw_reader_fail(reader, mapping,
                              "a rule lacks 'allow' or 'deny': add a line like 'deny: all'");
    if (rule->exact && !rule->pattern_count)
        return cw_reader_fail(reader, cw_yaml_at(mapping, "exact"),
                              "this needs patterns in place of 'all'");

    const cw_yaml *preference = cw_yaml_find(mapping, "preference");
    rule->sets_preference = preference != NULL;
    if (preference && (deny || strcmp(mapping->key, "import") != 0))
        return cw_reader_fail(reader, preference,
                              "only a rule that allows, under 'import', can set this");
    return true;
}

static bool read_rules(cw_reader *reader, const cw_yaml *value, cw_policy_rules *rules)
{
    if (!cw_item_count(value))
        return cw_reader_fail(reader, value,
                              "there are no rules: write '- deny: all' to pass no routes, or "
                              "remove the line to pass them all");
    rules->items = cw_read_list(reader, value, read_rule, sizeof *rules->items, &rules->count);
    if (!rules->items)
        return false;
    for (size_t i = 1; i < rules->count; i++) {
        cw_yaml item = cw_item(value, i);
        if (cw_policy_rule_is_final(&rules->items[i - 1]))
            return cw_reader_fail(reader, &item,
                                  "no route reaches this rule, since the one before it applies to "
                                  "all: move it up");
    }
    if (cw_policy_terms(rules) > CW_POLICY_TERMS_MAX)
        return cw_reader_fail(reader, value, "this has over %d rules, patterns and domains in all",
                              CW_POLICY_TERMS_MAX);
    return true;
}

bool cw_read_import(cw_reader *reader, const cw_yaml *value, void *out)
{
    return read_rules(reader, value, &((cw_policy *)out)->imports);
}

bool cw_read_export(cw_reader *reader, const cw_yaml *value, void *out)
{
    return read_rules(reader, value, &((cw_policy *)out)->exports);
}

bool cw_read_preference(cw_reader *reader, const cw_yaml *value, void *out)
{
    return read_preference(reader, value, &((cw_policy *)out)->preference);
}

bool cw_read_transit(cw_reader *reader, const cw_yaml *value, void *out)
{
    bool transit;
    if (!cw_read_bool(reader, value, &transit))
        return false;
    ((cw_policy *)out)->no_transit = !transit;
    return true;
}

bool cw_check_same_policy(cw_reader *reader, const cw_yaml *peer, const cw_policy *policy,
                          const cw_policy *earlier)
{
    return cw_policy_equal(policy, earlier) ||
           cw_reader_fail(reader, peer,
                          "the speakers of a domain share one policy: give each the same import, "
                          "export, preference and transit");
}
