#include "gateway/forward/security.h"

#include "bundle/security/acceptor.h"
#include "bundle/security/source.h"

#define EACH_RULE(rule, settings)                                            \
    for (const cw_config_security_rule *(rule) = (settings)->security.rules; \
         (rule) < (settings)->security.rules + (settings)->security.rule_count; (rule)++)

/* This stands for a link that no rule names any more. Every rule applies to its bundles. */
static const char unknown_link[] = "";

static const cw_drop drops[CW_SECURITY_FAULTS] = {
    [CW_SECURITY_OK] = CW_DROPS,
    [CW_SECURITY_MISSING] = CW_DROP_SECURITY_MISSING,
    [CW_SECURITY_UNKNOWN] = CW_DROP_SECURITY_UNKNOWN,
    [CW_SECURITY_FAILED] = CW_DROP_SECURITY_FAILED,
    [CW_SECURITY_CONFLICT] = CW_DROP_SECURITY_CONFLICT,
    [CW_SECURITY_NO_MEMORY] = CW_DROP_NO_MEMORY,
};

/* Matching */

static bool names_link(const cw_config_security_rule *rule, const char *link)
{
    return link == unknown_link || (link && cw_security_rule_names_link(rule, link));
}

static bool matches_destination(const cw_config_security_rule *rule, const cw_eid *destination)
{
    return !rule->to.count || cw_config_patterns_match(&rule->to, destination);
}

static bool matches(const cw_config_security_rule *rule, const cw_bundle *bundle, const char *link,
                    bool leaving)
{
    return (rule->role == CW_ROLE_SOURCE) == leaving &&
           (!rule->link_count || names_link(rule, link)) &&
           matches_destination(rule, &bundle->primary.destination) &&
           (!rule->from.count || cw_config_patterns_match(&rule->from, &bundle->primary.source));
}

bool cw_security_guards(const cw_forwarder_settings *settings, const cw_bundle *bundle,
                        const char *link)
{
    EACH_RULE(rule, settings)
        if (matches(rule, bundle, link, false))
            return true;
    return false;
}

/* All fragments of a bundle must get one answer, so only a block that each has can count. */
static bool is_secured_already(const cw_forwarder_settings *settings,
                               const cw_config_security_rule *rule, const cw_bundle *fragment)
{
    const cw_block *payload = cw_bundle_payload_block(fragment);
    bool payload_only = rule->target_count == 1 && rule->targets[0] == CW_BLOCK_PAYLOAD;
    for (const cw_block *block = fragment->blocks; block < payload; block++) {
        bool encrypts = block->type == CW_BLOCK_CONFIDENTIALITY;
        if (!(block->flags & CW_BLOCK_REPLICATE) || !block->understood ||
            !(encrypts || block->type == cw_service_block_type(rule->policy.service)))
            continue;
        cw_eid source = cw_block_security_source(block);
        if ((encrypts ? payload->encrypted : payload->secured) &&
            (payload_only || cw_eid_same_node(&source, &settings->node)))
            return true;
    }
    return false;
}

bool cw_security_has_source(const cw_forwarder_settings *settings, const cw_bundle *bundle,
                            const char *link)
{
    EACH_RULE(rule, settings)
        if (matches(rule, bundle, link, true) &&
            !(cw_bundle_is_fragment(bundle) && is_secured_already(settings, rule, bundle)))
            return true;
    return false;
}

/* A bundle's destination has to decrypt it (RFC 9172, 5.1.1), so there a verifier does that too. */
static bool decrypts(const cw_config_security_rule *rule)
{
    return rule->role != CW_ROLE_SOURCE && rule->policy.service == CW_SERVICE_CONFIDENTIALITY;
}

bool cw_security_may_decrypt(const cw_forwarder_settings *settings, const cw_eid *destination)
{
    EACH_RULE(rule, settings)
        if (decrypts(rule) && matches_destination(rule, destination))
            return true;
    return false;
}

/* Applying rules */

/* A bundle as the rules so far have left it. */
typedef struct passage {
    const cw_forwarder_settings *settings;
    const char *link;
    bool leaving;
    const cw_bundle *bundle; /* the original, or `changed` */
    cw_buffer *bytes;        /* of `changed` */
    cw_bundle *changed;
    bool in_the_clear; /* the signatures under encryption have been checked, in a copy */
} passage;

static bool has_arrived(const passage *it)
{
    return cw_eid_same_node(&it->settings->node, &it->bundle->primary.destination);
}

static cw_security_role role_of(const passage *it, const cw_config_security_rule *rule)
{
    return decrypts(rule) && has_arrived(it) ? CW_ROLE_ACCEPTOR : rule->role;
}

/* For each service and target, the first rule that matches decides. */
static cw_targets targets_of(const passage *it, const cw_config_security_rule *rule)
{
    cw_targets targets = 0;
    if (!matches(rule, it->bundle, it->link, it->leaving))
        return 0;
    for (const uint64_t *type = rule->targets; type < rule->targets + rule->target_count; type++) {
        const cw_config_security_rule *first = it->settings->security.rules;
        while (first < rule && !(first->policy.service == rule->policy.service &&
                                 cw_security_rule_has_target(first, *type) &&
                                 matches(first, it->bundle, it->link, it->leaving)))
            first++;
        if (first == rule)
            targets |= cw_targets_of_type(it->bundle, *type);
    }
    return targets;
}

/* Takes over `bytes`, which may be NULL. */
static cw_security_fault advance(passage *it, cw_buffer *bytes, cw_error *error)
{
    if (!bytes)
        return CW_SECURITY_OK;
    cw_buffer_release(it->bytes);
    it->bytes = bytes;
    it->bundle = it->changed;
    return cw_security_parse(bytes, it->changed, error) ? CW_SECURITY_OK : CW_SECURITY_FAILED;
}

static cw_drop conclude(const passage *it, cw_security_fault fault, cw_buffer **out)
{
    if (fault)
        cw_buffer_release(it->bytes);
    *out = fault ? NULL : it->bytes;
    return drops[fault];
}

static void name_rule(const passage *it, const cw_config_security_rule *rule, cw_error *error)
{
    cw_error_wrap(error, "bpsec rule %zu", (size_t)(rule - it->settings->security.rules) + 1);
}

/* With `removes`, the blocks that were checked are taken off the bundle. */
static cw_security_fault check(passage *it, const cw_config_security_rule *rule, cw_targets targets,
                               bool removes, cw_error *error)
{
    cw_security_demand demand = {&rule->policy, targets, .goes_on = !has_arrived(it)};
    cw_buffer *accepted = NULL;
    cw_security_fault fault =
        cw_security_accept(it->bundle, &demand, removes ? &accepted : NULL, error);
    if (fault || (fault = advance(it, accepted, error)))
        name_rule(it, rule, error);
    return fault;
}

static bool has_rule(const passage *it, cw_security_service service, cw_security_role role)
{
    EACH_RULE(rule, it->settings)
        if (rule->policy.service == service && role_of(it, rule) == role && targets_of(it, rule))
            return true;
    return false;
}

/* Returns the targets whose signatures cannot be read without decrypting. */
static cw_targets hidden_signatures(const passage *it)
{
    cw_targets hidden = it->bundle->primary_secured ? 0 : CW_TARGET_PRIMARY;
    for (size_t i = 0; i < it->bundle->block_count; i++) {
        const cw_block *block = &it->bundle->blocks[i];
        hidden |= (cw_targets)(block->encrypted || !block->secured) << i;
    }
    return hidden;
}

static cw_security_fault check_all(passage *it, cw_security_service service, cw_security_role role,
                                   bool removes, cw_error *error)
{
    cw_security_fault fault = CW_SECURITY_OK;
    EACH_RULE(rule, it->settings) {
        if (fault || rule->policy.service != service || role_of(it, rule) != role)
            continue;
        cw_targets targets = targets_of(it, rule) & ~(it->in_the_clear ? hidden_signatures(it) : 0);
        if (targets)
            fault = check(it, rule, targets, removes, error);
    }
    return fault;
}

/* A verifier decrypts a copy, in which it can check the signatures too. */
static cw_security_fault verify_encrypted(const passage *it, cw_error *error)
{
    cw_bundle plain;
    passage copy = {it->settings, it->link, .bundle = it->bundle, .changed = &plain};
    cw_security_fault fault =
        check_all(&copy, CW_SERVICE_CONFIDENTIALITY, CW_ROLE_VERIFIER, true, error);
    for (cw_security_role role = CW_ROLE_VERIFIER; !fault && role <= CW_ROLE_ACCEPTOR; role++)
        fault = check_all(&copy, CW_SERVICE_INTEGRITY, role, false, error);
    cw_buffer_release(copy.bytes);
    return fault;
}

cw_drop cw_security_receive(const cw_forwarder_settings *settings, const cw_bundle *bundle,
                            const char *link, cw_buffer **out, cw_error *error)
{
    cw_bundle changed;
    passage it = {settings, link, .bundle = bundle, .changed = &changed};
    if (!cw_security_guards(settings, bundle, link))
        return conclude(&it, CW_SECURITY_OK, out);
    cw_security_fault fault =
        check_all(&it, CW_SERVICE_CONFIDENTIALITY, CW_ROLE_ACCEPTOR, true, error);
    if (!fault && has_rule(&it, CW_SERVICE_CONFIDENTIALITY, CW_ROLE_VERIFIER)) {
        fault = verify_encrypted(&it, error);
        it.in_the_clear = true;
    }
    for (cw_security_role role = CW_ROLE_VERIFIER; !fault && role <= CW_ROLE_ACCEPTOR; role++)
        fault = check_all(&it, CW_SERVICE_INTEGRITY, role, role == CW_ROLE_ACCEPTOR, error);
    return conclude(&it, fault, out);
}

cw_drop cw_security_send(const cw_forwarder_settings *settings, const cw_bundle *bundle,
                         const cw_security_exit *exit, cw_buffer **out, cw_error *error)
{
    cw_bundle changed;
    passage it = {settings, exit->link, true, bundle, .changed = &changed};
    cw_security_fault fault = CW_SECURITY_OK;

    /* Each fragment shows that it is secured, so that no later source joins them to secure it. */
    bool encrypts = has_rule(&it, CW_SERVICE_CONFIDENTIALITY, CW_ROLE_SOURCE);
    for (cw_security_service service = 0; service < CW_SERVICES; service++) {
        EACH_RULE(rule, settings) {
            cw_targets targets =
                !fault && rule->policy.service == service ? targets_of(&it, rule) : 0;
            if (!targets)
                continue;
            cw_security_request request = {
                &rule->policy,  targets,      cw_eid_node(&settings->node),
                exit->encoding, exit->nonces, .replicated = !encrypts};
            cw_buffer *secured;
            fault = cw_security_add(it.bundle, &request, &secured, error);
            if (fault || (fault = advance(&it, secured, error)))
                name_rule(&it, rule, error);
        }
    }
    return conclude(&it, fault, out);
}

uint32_t cw_security_seal(const cw_bundle *secured)
{
    uint32_t crc = 0;
    for (const cw_block *block = secured->blocks; block->type != CW_BLOCK_PAYLOAD; block++)
        if (cw_block_is_security(block))
            crc = cw_crc(CW_CRC_32C, crc, block->bytes);
    return crc | 1;
}

/* Bundles whose link is no longer known by name */

/* Tags are stored, so this is part of the store's format. */
static cw_link_tag tag_of(const char *link)
{
    uint32_t crc = cw_crc(CW_CRC_32C, 0, (cw_span){(const uint8_t *)link, strlen(link)});
    return 1 + crc % CW_LINK_TAG_MAX;
}

cw_link_tag cw_security_tag(const cw_forwarder_settings *settings, const cw_bundle *fragment,
                            const char *link)
{
    EACH_RULE(rule, settings)
        if (rule->link_count && matches(rule, fragment, link, false))
            return tag_of(link);
    return 0;
}

static const char *link_of(const cw_forwarder_settings *settings, cw_link_tag tag)
{
    EACH_RULE(rule, settings)
        for (size_t i = 0; rule->role != CW_ROLE_SOURCE && i < rule->link_count; i++)
            if (tag_of(rule->links[i]) == tag)
                return rule->links[i];
    return unknown_link;
}

cw_drop cw_security_receive_tagged(const cw_forwarder_settings *settings, const cw_bundle *bundle,
                                   cw_link_tag tag, cw_buffer **out, cw_error *error)
{
    return cw_security_receive(settings, bundle, tag ? link_of(settings, tag) : NULL, out, error);
}

cw_buffer *cw_security_decrypt_stored(const cw_forwarder_settings *settings,
                                      const cw_bundle *bundle, cw_error *error)
{
    cw_error_set(error, "no bpsec rule decrypts it");
    EACH_RULE(rule, settings) {
        const char *link = rule->link_count ? rule->links[0] : NULL;
        cw_buffer *accepted;
        cw_bundle plain;
        if (!decrypts(rule) || !matches(rule, bundle, link, false) ||
            cw_security_receive(settings, bundle, link, &accepted, error) != CW_DROPS || !accepted)
            continue;
        if (cw_security_parse(accepted, &plain, error) &&
            !cw_bundle_payload_block(&plain)->encrypted)
            return accepted;
        cw_buffer_release(accepted);
    }
    return NULL;
}
