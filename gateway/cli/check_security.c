#include "gateway/cli/check_security.h"

#include <inttypes.h>

#include "bundle/bundle.h"
#include "gateway/cli/say.h"

static void say_ends(const char *word, const cw_config_patterns *patterns)
{
    if (!patterns->count)
        cw_say("  %s any endpoint", word);
    for (size_t i = 0; i < patterns->count; i++)
        cw_say("  %s%s %s, which matches %s", i ? "or " : "", word,
               cw_pattern_format(&patterns->items[i]).text,
               cw_pattern_describe(&patterns->items[i]).text);
}

static void say_links(const cw_config_security_rule *rule)
{
    const char *verb = rule->role == CW_ROLE_SOURCE ? "leave" : "arrive";
    if (!rule->link_count)
        cw_say("  that %s by any link", verb);
    for (size_t i = 0; i < rule->link_count; i++)
        cw_say("  %sthat %s by the link %s", i ? "or " : "", verb, rule->links[i]);
}

static void say_targets(const cw_config_security_rule *rule)
{
    static const char *const actions[CW_ROLES][CW_SERVICES] = {
        [CW_ROLE_SOURCE] = {"signs", "encrypts"},
        [CW_ROLE_VERIFIER] = {"verifies, and leaves in place, the signature of",
                              "verifies, and leaves encrypted,"},
        [CW_ROLE_ACCEPTOR] = {"verifies and removes the signature of", "decrypts"},
    };
    const char *action = actions[rule->role][rule->policy.service];
    for (const uint64_t *type = rule->targets; type < rule->targets + rule->target_count; type++) {
        if (*type == CW_BLOCK_PAYLOAD)
            cw_say("  %s the payload", action);
        else if (*type)
            cw_say("  %s each block of type %" PRIu64, action, *type);
        else
            cw_say("  %s the primary block, so the bundle cannot be fragmented", action);
    }
}

static void say_policy(const cw_security_policy *policy, bool source)
{
    static const char *const parts[CW_SCOPE_FLAGS] = {"the primary block", "the target's header",
                                                      "the security block's header"};
    for (size_t i = 0; i < (source ? 1 : policy->key_count); i++)
        cw_say("  %swith %sthe key %s%s%s", i ? "or " : "",
               policy->wrap ? "a key for each bundle, wrapped by " : "", policy->keys[i]->name,
               policy->algorithm ? ", by " : "",
               policy->algorithm ? cw_algorithm_names[policy->algorithm] : "");
    for (unsigned bit = 0; bit < CW_SCOPE_FLAGS; bit++)
        if (policy->scope >> bit & 1)
            cw_say("  %s %s too", source ? "protects" : "requires protection of", parts[bit]);
}

void cw_say_security(const cw_config *config)
{
    const cw_config_security *security = &config->security;
    cw_say("BPSec with the keys in %s%s", config->key_set_path,
           security->rule_count ? "" : ", and no rules");
    for (size_t i = 0; i < security->rule_count; i++) {
        const cw_config_security_rule *rule = &security->rules[i];
        bool source = rule->role == CW_ROLE_SOURCE;
        cw_say("BPSec rule %zu: %s of %s for bundles", i + 1, cw_role_names[rule->role],
               cw_service_names[rule->policy.service]);
        say_ends("from", &rule->from);
        say_ends("to", &rule->to);
        say_links(rule);
        say_targets(rule);
        say_policy(&rule->policy, source);
        if (rule->role == CW_ROLE_VERIFIER && rule->policy.service == CW_SERVICE_CONFIDENTIALITY)
            cw_say("  decrypts a bundle that is for this node");
        if (!source)
            cw_say("  drops a bundle that lacks this or does not verify");
    }
}
