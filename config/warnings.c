#include "config/warnings.h"

#include <sodium.h>
#include <stdarg.h>
#include <stdio.h>

#include "base/memory.h"
#include "base/units.h"

enum {
    UNLINKED_SHOWN_MAX = 10,
};

__attribute__((format(printf, 2, 3))) static void say(const cw_warner *warner, const char *format,
                                                      ...)
{
    char text[1024];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    warner->warn(warner->context, text);
}

static cw_eid node_of(uint64_t packed)
{
    return (cw_eid){CW_EID_IPN, .ipn = {(uint32_t)(packed >> 32), (uint32_t)packed, 0}};
}

static void warn_of_skipped(const cw_contact_list *list, const cw_warner *warner)
{
    if (list->skipped)
        say(warner, "%s:%u: this contact %s, and is left out (left out in all: %zu)", list->path,
            list->skipped_line, list->skipped_because, list->skipped);
    if (*list->unread)
        say(warner,
            "%s: ignoring what looks like a rate, a light time or a time, in %s: to use a column, "
            "name it 'rate', 'delay', 'from' or 'until'",
            list->path, list->unread);
}

static void warn_of_unlinked(const cw_config *config, const cw_warner *warner)
{
    uint64_t node = cw_eid_packed_node(&config->node), previous = 0;
    size_t unlinked = 0;
    bool named = false;
    for (size_t i = 0; i < config->plan_count; i++) {
        const cw_plan_contact *it = &config->plan[i];
        named |= (it->sender == node) != (it->receiver == node);
        if (it->sender != node || it->receiver == node || it->receiver == previous)
            continue;
        previous = it->receiver;
        cw_eid receiver = node_of(it->receiver);
        if (!cw_config_link_to(config, &receiver) && ++unlinked <= UNLINKED_SHOWN_MAX)
            say(warner, "the plan has a contact to %s, but no link sends to that neighbor",
                cw_eid_format(&receiver).text);
    }
    if (unlinked > UNLINKED_SHOWN_MAX)
        say(warner, "the plan has contacts to %zu more nodes with no link",
            unlinked - UNLINKED_SHOWN_MAX);
    if (!named)
        say(warner, "%s has no contact from or to this node, %s, whose number in a plan is %ju",
            config->plan_list->path, cw_eid_format(&config->node).text, (uintmax_t)node);
}

static void warn_of_unranged(const cw_config *config, const cw_warner *warner)
{
    const cw_listed_contact *first = config->expansion.first_unranged;
    if (!first)
        return;
    cw_eid sender = node_of(first->sender), receiver = node_of(first->receiver);
    say(warner,
        "%s:%u: the contact from %s to %s has no range, so its light time is taken as 0 "
        "(contacts with a missing range: %zu)",
        config->expansion.unranged_list->path, first->line, cw_eid_format(&sender).text,
        cw_eid_format(&receiver).text, config->expansion.unranged);
}

static bool covers_a_planned_node(const cw_config *config, const cw_pattern *pattern)
{
    for (size_t i = 0; i < config->plan_count; i++) {
        cw_eid sender = node_of(config->plan[i].sender),
               receiver = node_of(config->plan[i].receiver);
        if (cw_pattern_matches(pattern, &sender) || cw_pattern_matches(pattern, &receiver))
            return true;
    }
    for (size_t i = 0; config->plan_count && i < config->link_count; i++)
        if (cw_pattern_matches(pattern, &config->links[i].neighbor))
            return true;
    return false;
}

static void warn_of_unplanned(const cw_config *config, const cw_advertisement *it,
                              const cw_warner *warner)
{
    for (size_t i = 0; it->from_plan && i < it->pattern_count; i++)
        if (!covers_a_planned_node(config, &it->patterns[i]))
            say(warner, "%s is not advertised: it has from_plan, and %s",
                cw_pattern_format(&it->patterns[i]).text,
                config->plan_list ? "the contact plan has no such node"
                                  : "there is no contact_plan");
}

/* Returns a key that both use, other than only to wrap keys. Names may differ for equal bytes. */
static const cw_security_key *common_key(const cw_security_policy *a, const cw_security_policy *b)
{
    for (size_t i = 0; !(a->wrap && b->wrap) && i < a->key_count * b->key_count; i++) {
        const cw_security_key *ours = a->keys[i / b->key_count],
                              *theirs = b->keys[i % b->key_count];
        if (!cw_algorithm_wraps(ours->algorithm) && ours->size == theirs->size &&
            sodium_memcmp(ours->bytes, theirs->bytes, ours->size) == 0)
            return ours;
    }
    return NULL;
}

static void warn_of_keys(const cw_config *config, const cw_config_security_rule *rule,
                         const cw_warner *warner)
{
    const cw_security_policy *policy = &rule->policy;
    size_t size = cw_algorithm_key_size(policy->algorithm);
    if (rule->role == CW_ROLE_SOURCE && !policy->wrap && policy->keys[0]->size != size)
        say(warner,
            "%s:%u: the key '%s' has %zu bytes, and RFC 9173 asks for %zu with %s, so another "
            "agent may refuse it",
            config->path, rule->line, policy->keys[0]->name, policy->keys[0]->size, size,
            cw_algorithm_names[policy->algorithm]);
    for (const cw_config_security_rule *other = config->security.rules; other < rule; other++) {
        const cw_security_key *key =
            other->policy.service != policy->service ? common_key(policy, &other->policy) : NULL;
        if (!key)
            continue;
        say(warner,
            "%s:%u: the key '%s' serves for %s here and for %s on line %u: give each service a "
            "key of its own",
            config->path, rule->line, key->name, cw_service_names[policy->service],
            cw_service_names[other->policy.service], other->line);
        return;
    }
}

/* Whoever writes the node ID ipn:7.0 as a pattern gets node 0 of allocator 7. */
static void warn_of_node_ids(const cw_pattern *patterns, size_t count, const cw_warner *warner)
{
    for (const cw_pattern *it = patterns; it < patterns + count; it++)
        if (it->kind == CW_PATTERN_IPN_NODE && it->ipn.allocator && !it->ipn.first)
            say(warner, "the pattern %s matches %s; for the node with that ID, write ipn:0.%u",
                cw_pattern_format(it).text, cw_pattern_describe(it).text, it->ipn.allocator);
}

void cw_config_warn(const cw_config *config, const cw_warner *warner)
{
    if (config->epochs.fault)
        say(warner, "relative times count from now: %s", config->epochs.fault);
    for (const cw_contact_list *list = config->contact_lists; list; list = list->next)
        warn_of_skipped(list, warner);
    if (config->plan_list)
        warn_of_unlinked(config, warner);
    warn_of_unranged(config, warner);
    for (size_t i = 0; i < config->route_count; i++)
        warn_of_node_ids(config->routes[i].to.items, config->routes[i].to.count, warner);
    for (size_t i = 0; i < config->advertisement_count; i++) {
        const cw_advertisement *it = &config->advertisements[i];
        warn_of_node_ids(it->patterns, it->pattern_count, warner);
        warn_of_unplanned(config, it, warner);
    }
    for (size_t i = 0; i < config->security.rule_count; i++)
        warn_of_keys(config, &config->security.rules[i], warner);
}

cw_time cw_config_warn_of_ends(const cw_config *config, cw_time since, cw_time now,
                               const cw_warner *warner)
{
    const cw_contact_list *plan = config->plan_list;
    cw_time end = plan ? cw_contact_list_end(plan, plan->epoch) : CW_NEVER;
    cw_time next = end > now ? end : CW_NEVER;
    if (plan && since < end && end <= now)
        say(warner, "the contact plan has run out: the last contact in %s ended at %s", plan->path,
            cw_format_time(end).text);
    for (size_t i = 0; i < config->link_count; i++) {
        const cw_config_link *link = &config->links[i];
        end = link->contact_count ? link->contacts[link->contact_count - 1].until : CW_NEVER;
        if (end > now)
            next = CW_MIN(next, end);
        else if (since < end)
            say(warner, "link %s has run out of contacts, and will not send: its last ended at %s",
                link->settings.name, cw_format_time(end).text);
    }
    return next;
}
