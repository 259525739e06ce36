#include "tests/sim/security.h"

#include <stdio.h>

#include "bundle/security/asb.h"

enum {
    RUNS_OF_A_NODE = 1 << 16
};

typedef struct encryption {
    uint8_t iv[CW_GCM_IV_SIZE], tag[CW_GCM_TAG_SIZE];
} encryption;

/* Those that have crossed a wire since the nodes were set up. */
static struct {
    encryption *encryptions;
    size_t count;
} seen;

static const cw_security_key keys[] = {
    {"one", .size = 32, .bytes = "the first of the two shared keys"},
    {"two", .size = 32, .bytes = "and the one that it gives way to"},
};

static uint64_t payload_only[] = {CW_BLOCK_PAYLOAD};

static void add_rules(sim_security *security, cw_config_security_rule rule, cw_security_role role)
{
    const sim_security_plan *plan = &security->plan->security;
    for (cw_security_service service = 0; service < CW_SERVICES; service++) {
        if (!plan->services[service])
            continue;
        rule.role = role;
        rule.targets = payload_only;
        rule.target_count = 1;
        rule.policy = (cw_security_policy){
            service,        security->keys,
            CW_COUNT(keys), service == CW_SERVICE_INTEGRITY ? CW_HS256 : CW_A256GCM,
            CW_SCOPE_ALL,   plan->wrap};
        security->rules[security->rule_count++] = rule;
    }
}

/* Neighbors may have a second wire, so the rules name both kinds of link. */
static void guard_border(sim_security *security, size_t node, size_t neighbor)
{
    for (size_t i = 0; i < CW_COUNT(security->links); i++) {
        snprintf(security->link_names[i], sizeof security->link_names[i], "%s%c%s",
                 sim_node_name(node), "=>"[i], sim_node_name(neighbor));
        security->links[i] = security->link_names[i];
    }
    cw_config_security_rule rule = {.links = security->links, CW_COUNT(security->links)};
    add_rules(security, rule, CW_ROLE_SOURCE);
    add_rules(security, rule, CW_ROLE_ACCEPTOR);
}

void sim_security_init(sim_security *security, const sim_plan *plan, size_t node)
{
    *security = (sim_security){plan, .keys = {&keys[0], &keys[1]},
                               .iv_run = (uint32_t)node * RUNS_OF_A_NODE};
    seen.count = 0;
    if (plan->security.kind == SIM_ACROSS_BORDER) {
        const sim_end_plan *ends = plan->wires[plan->security.border].ends;
        if (ends[0].node == node || ends[1].node == node)
            guard_border(security, node, ends[ends[0].node == node].node);
    } else if (plan->security.kind == SIM_END_TO_END) {
        char text[32];
        int length = snprintf(text, sizeof text, "ipn:%zu.*", SIM_FIRST_ALLOCATOR + node);
        if (!cw_pattern_parse(text, (size_t)length, &security->self, NULL))
            abort();
        cw_config_patterns self = {&security->self, 1};
        add_rules(security, (cw_config_security_rule){.from = self}, CW_ROLE_SOURCE);
        add_rules(security, (cw_config_security_rule){.to = self}, CW_ROLE_ACCEPTOR);
        if (plan->security.relays_verify)
            add_rules(security, (cw_config_security_rule){0}, CW_ROLE_VERIFIER);
    }
}

void sim_security_rotate(sim_security *security)
{
    const cw_security_key *old = security->keys[0];
    if (!security->plan->security.rotates)
        return;
    security->keys[0] = security->keys[1];
    security->keys[1] = old;
}

void sim_security_random(void *out, size_t size)
{
    memset(out, 0x5a, size);
}

static void check_iv(const cw_block *bcb)
{
    cw_asb asb;
    if (!cw_asb_parse(bcb->type, bcb->data, &asb, NULL))
        sim_fail("safety: a confidentiality block is malformed");
    encryption it;
    memcpy(it.iv, asb.iv.data, sizeof it.iv);
    memcpy(it.tag, asb.targets[0].result.data, sizeof it.tag);
    for (size_t i = seen.count; i-- > 0;) {
        if (memcmp(&seen.encryptions[i], &it, sizeof it) == 0)
            return;
        if (memcmp(seen.encryptions[i].iv, it.iv, sizeof it.iv) == 0)
            sim_fail("safety: two encryptions have one IV");
    }
    seen.encryptions = cw_resize(seen.encryptions, seen.count + 1, sizeof it);
    seen.encryptions[seen.count++] = it;
}

void sim_security_check(const sim_plan *plan, const sim_wire_plan *wire, cw_span bytes)
{
    const sim_security_plan *security = &plan->security;
    const sim_end_plan *border = plan->wires[security->border].ends;
    if (security->kind == SIM_UNSECURED)
        return;
    bool secured = security->kind == SIM_END_TO_END ||
                   (wire->ends[0].node == border[0].node && wire->ends[1].node == border[1].node);
    cw_bundle bundle;
    cw_bundle_parse(bytes, CW_PARSE_TRUSTED, &bundle, NULL);
    const cw_block *payload = cw_bundle_payload_block(&bundle);
    bool encrypted = secured && security->services[CW_SERVICE_CONFIDENTIALITY];
    if (payload->encrypted != encrypted || payload->secured != secured)
        sim_fail(
            "safety: a bundle crosses from %s to %s, or back, and is not secured as the rules say",
            sim_node_name(wire->ends[0].node), sim_node_name(wire->ends[1].node));
    for (const cw_block *block = bundle.blocks; block < payload; block++)
        if (block->type == CW_BLOCK_CONFIDENTIALITY)
            check_iv(block);
}
