/* The four examples of RFC 9173's appendix A, made and accepted byte for byte. */
#include "tests/unit/security/rig.h"

#define HMAC_KEY "1a2b1a2b1a2b1a2b1a2b1a2b1a2b1a2b"
#define CONTENT_KEY "71776572747975696f70617364666768"
#define WRAPPING_KEY "6162636465666768696a6b6c6d6e6f70"

#define assert_same(a, b) ck_assert(cw_span_equal((a)->bytes, (b)->bytes))

static void give_content_key(void *out, size_t size)
{
    const cw_security_key *key = rig_key(CONTENT_KEY);
    memcpy(out, key->bytes, size);
}

static cw_nonces example_nonces(void)
{
    cw_nonces nonces = {give_content_key, .started = true};
    memcpy(nonces.next_iv, "Twelve121212", sizeof nonces.next_iv);
    return nonces;
}

TEST(a1_simple_integrity)
{
    const cw_bundle *plain = rig_example("plain"), *secured = rig_example("a1");
    cw_security_policy sign = rig_policy(rig_key(HMAC_KEY), CW_HS512, 0);
    assert_same(rig_add(plain, rig_request(&sign, rig_payload(plain))), secured);
    assert_same(rig_accept(secured, &sign, rig_payload(secured)), plain);
}

TEST(a2_confidentiality_with_key_wrap)
{
    const cw_bundle *plain = rig_example("plain"), *secured = rig_example("a2");
    cw_security_policy encrypt = rig_policy(rig_key(WRAPPING_KEY), CW_A128GCM, 0);
    encrypt.wrap = true;
    cw_nonces nonces = example_nonces();
    cw_security_request request = rig_request(&encrypt, rig_payload(plain));
    request.nonces = &nonces;
    assert_same(rig_add(plain, request), secured);
    assert_same(rig_accept(secured, &encrypt, rig_payload(secured)), plain);
}

TEST(a3_blocks_from_two_sources)
{
    const cw_bundle *plain = rig_example("a3-plain"), *secured = rig_example("a3");
    cw_security_policy sign = rig_policy(rig_key(HMAC_KEY), CW_HS256, 0);
    cw_security_policy encrypt = rig_policy(rig_key(CONTENT_KEY), CW_A128GCM, 0);
    cw_security_request request =
        rig_request(&sign, CW_TARGET_PRIMARY | cw_targets_of_type(plain, CW_BLOCK_AGE));
    request.source = cw_eid_from_packed(3, 0);
    request.together = true;
    const cw_bundle *bundle = rig_add(plain, request);

    cw_nonces nonces = example_nonces();
    request = rig_request(&encrypt, rig_payload(bundle));
    request.nonces = &nonces;
    assert_same(rig_add(bundle, request), secured);

    bundle = rig_accept(secured, &encrypt, rig_payload(secured));
    assert_same(rig_accept(bundle, &sign, CW_TARGET_PRIMARY), plain);
}

TEST(a4_full_scope)
{
    const cw_bundle *plain = rig_example("plain"), *secured = rig_example("a4");
    cw_security_policy sign = rig_policy(rig_key(HMAC_KEY), CW_HS384, CW_SCOPE_ALL);
    cw_security_policy encrypt =
        rig_policy(rig_key(CONTENT_KEY CONTENT_KEY), CW_A256GCM, CW_SCOPE_ALL);
    cw_security_request request = rig_request(&sign, rig_payload(plain));
    request.together = true;
    request.number = 3;
    const cw_bundle *signed_only = rig_add(plain, request);

    cw_nonces nonces = example_nonces();
    request = rig_request(&encrypt, rig_payload(signed_only));
    request.together = true;
    request.nonces = &nonces;
    assert_same(rig_add(signed_only, request), secured);

    assert_same(rig_accept(secured, &encrypt, rig_payload(secured)), signed_only);
    assert_same(rig_accept(signed_only, &sign, rig_payload(signed_only)), plain);
}
