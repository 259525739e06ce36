/* The input is a choice of rules and a bundle, whose CRCs are not checked. */
#include "gateway/forward/security.h"
#include "tests/fuzz/fuzz.h"

/* These are the keys of RFC 9173's examples, so that those verify. */
static const cw_security_key example_keys[] = {
    {"hmac", .size = 16, .bytes = "\x1a+\x1a+\x1a+\x1a+\x1a+\x1a+\x1a+\x1a+"},
    {"256", .size = 32, .bytes = "qwertyuiopasdfghqwertyuiopasdfgh"},
    {"128", .size = 16, .bytes = "qwertyuiopasdfgh"},
    {"wrapping", .size = 16, .bytes = "abcdefghijklmnop"},
};

static size_t choose_rules(uint64_t choice, cw_config_security_rule *rules)
{
    static const cw_security_key *keys[] = {&example_keys[1], &example_keys[0], &example_keys[2],
                                            &example_keys[3]};
    static uint64_t targets[] = {CW_BLOCK_PAYLOAD, CW_BLOCK_PRIORITY, 0};
    size_t count = 0;
    for (cw_security_service service = 0; service < CW_SERVICES; service++) {
        if (!(choice >> service & 1))
            continue;
        cw_config_security_rule rule = {.role = choice & 4 ? CW_ROLE_VERIFIER : CW_ROLE_ACCEPTOR,
                                        .targets = targets,
                                        .target_count = choice & 8 ? 3u - service : 1,
                                        .policy = {service, keys, CW_COUNT(keys)}};
        rules[count++] = rule;
        rule.role = CW_ROLE_SOURCE;
        rule.policy.algorithm = service == CW_SERVICE_INTEGRITY ? CW_HS256 : CW_A256GCM;
        rule.policy.wrap = choice & 16;
        rule.policy.scope = choice >> 5 & CW_SCOPE_ALL;
        rules[count++] = rule;
    }
    return count;
}

static bool parse(cw_span bytes, cw_bundle *bundle)
{
    return cw_bundle_parse(bytes, CW_PARSE_TRUSTED | CW_PARSE_ALLOW_AGELESS, bundle, NULL);
}

FUZZ(bpsec)
{
    cw_config_security_rule rules[2 * CW_SERVICES];
    cw_forwarder_settings settings = {
        cw_eid_from_packed(9, 0), .security = {rules, choose_rules(fuzz_number(&input, 1), rules)}};
    cw_bundle bundle, changed;
    cw_buffer *secured, *accepted;
    cw_error error;
    if (!parse(input, &bundle))
        return;
    cw_security_receive(&settings, &bundle, "link", &accepted, &error);
    REQUIRE(!accepted || parse(cw_buffer_span(accepted), &changed));
    cw_buffer_release(accepted);

    cw_security_send(&settings, &bundle, &(cw_security_exit){"link"}, &secured, &error);
    if (!secured)
        return;
    REQUIRE(parse(cw_buffer_span(secured), &changed));
    cw_drop fault = cw_security_receive(&settings, &changed, "link", &accepted, &error);
    REQUIRE(bundle.has_security || fault == CW_DROPS);
    if (accepted && !bundle.has_security)
        REQUIRE(parse(cw_buffer_span(accepted), &changed) && !changed.has_security &&
                cw_span_equal(changed.payload, bundle.payload));
    cw_buffer_release(accepted);
    cw_buffer_release(secured);
}
