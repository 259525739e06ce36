#include "config/security_keys.h"

#include "config/key_set.h"

/* A verifier or acceptor with no algorithm takes any that the key suits. */
static bool check_key(const cw_security_policy *policy, const cw_security_key *key, cw_error *error)
{
    bool wrap = policy->wrap || cw_algorithm_wraps(key->algorithm);
    cw_algorithm algorithm =
        policy->algorithm ? policy->algorithm : cw_security_key_default(key, policy->service, wrap);
    return cw_security_key_suits(key, algorithm, wrap, error);
}

static bool give_keys(cw_config *config, cw_config_security_rule *rule, const cw_key_set *set,
                      cw_error *error)
{
    cw_security_policy *policy = &rule->policy;
    policy->keys = cw_arena_alloc(&config->arena, policy->key_count * sizeof(cw_security_key *));
    for (size_t i = 0; i < policy->key_count; i++) {
        const cw_security_key *key = cw_key_set_find(set, rule->key_names[i], error);
        if (!key)
            return cw_fail_in(error, "%s", config->key_set_path);
        if (!check_key(policy, key, error))
            return false;
        cw_security_key *copy = &config->keys[config->key_count++];
        *copy = *key;
        copy->name = rule->key_names[i];
        policy->keys[i] = copy;
    }
    if (rule->role != CW_ROLE_SOURCE)
        return true;
    policy->wrap |= cw_algorithm_wraps(policy->keys[0]->algorithm);
    if (!policy->algorithm)
        policy->algorithm = cw_security_key_default(policy->keys[0], policy->service, policy->wrap);
    return true;
}

bool cw_config_read_keys(cw_config *config, cw_error *error)
{
    const cw_config_security *security = &config->security;
    cw_key_set set;
    if (!config->key_set_path)
        return true;
    if (!cw_key_set_load(config->key_set_path, &set, error))
        return cw_fail_in(error, "%s: bpsec: keys", config->path);

    size_t count = 0;
    for (size_t i = 0; i < security->rule_count; i++)
        count += security->rules[i].policy.key_count;
    config->keys = cw_arena_alloc(&config->arena, count * sizeof *config->keys);
    bool given = true;
    for (size_t i = 0; given && i < security->rule_count; i++)
        given = give_keys(config, &security->rules[i], &set, error) ||
                cw_fail_in(error, "%s:%u: key", config->path, security->rules[i].line);
    cw_key_set_free(&set);
    return given;
}
