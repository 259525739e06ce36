#include "base/random.h"
#include "bundle/fragment.h"
#include "bundle/reassembly.h"
#include "bundle/security/asb.h"
#include "bundle/security/edit.h"
#include "tests/unit/security/rig.h"

#define TEXT "the pass begins at noon, and lasts for eight minutes"

static cw_security_policy signing(unsigned scope)
{
    return rig_policy(rig_key(KEY_32), CW_HS256, scope);
}

static cw_security_policy encrypting(void)
{
    return rig_policy(rig_key(OTHER_KEY_32), CW_A256GCM, CW_SCOPE_ALL);
}

static const cw_bundle *secure(const cw_bundle *bundle, cw_security_policy policy)
{
    return rig_add(bundle, rig_request(&policy, rig_payload(bundle)));
}

static int count_of(const cw_bundle *bundle, uint64_t type)
{
    return __builtin_popcountll(cw_targets_of_type(bundle, type));
}

static cw_asb asb_at(const cw_bundle *bundle, size_t index)
{
    cw_asb asb;
    REQUIRE(cw_asb_parse(bundle->blocks[index].type, bundle->blocks[index].data, &asb, NULL));
    return asb;
}

/* Returns the bundle with this block in place of its first, or beside it. */
static const cw_bundle *with_asb(const cw_bundle *bundle, const cw_asb *asb, bool beside)
{
    cw_edit edit;
    cw_buffer *out;
    cw_edit_begin(&edit, bundle);
    cw_edit_set_asb(&edit, beside ? cw_edit_add(&edit, bundle->blocks[0].type, 0, 0) : edit.blocks,
                    asb);
    REQUIRE(cw_edit_end(&edit, CW_SECURITY_OK, &out, NULL) == CW_SECURITY_OK);
    return rig_parse(out);
}

TEST_ROWS(every_variant_comes_back_as_it_was_and_only_with_its_key, 5 * 2 * 2)
{
    cw_algorithm algorithm = CW_HS256 + row % 5;
    cw_security_policy policy =
        rig_policy(rig_key(algorithm == CW_A128GCM ? KEY_16 : KEY_32), algorithm, CW_SCOPE_ALL);
    policy.wrap = row / 5 % 2;
    const cw_bundle *plain = rig_bundle(row / 10 ? "" : TEXT), *secured = secure(plain, policy);
    ck_assert_int_eq(cw_bundle_payload_block(secured)->crc, CW_CRC_NONE);
    ck_assert_int_eq(asb_at(secured, 0).algorithm, algorithm);

    const cw_security_key *keys[] = {rig_key(OTHER_KEY_32), policy.keys[0]};
    cw_security_policy any = {policy.service, keys, 1};
    ck_assert_int_eq(rig_check(secured, &any), CW_SECURITY_FAILED);
    any.key_count = 2;
    cw_security_demand demand = {&any, rig_payload(secured), .goes_on = true};
    cw_buffer *out;
    ck_assert_int_eq(cw_security_accept(secured, &demand, &out, NULL), CW_SECURITY_OK);
    ck_assert(cw_span_equal(rig_parse(out)->bytes, plain->bytes));
    ck_assert_ptr_eq(demand.key, keys[1]);
    ck_assert_int_eq(rig_check(plain, &any), CW_SECURITY_MISSING);
}

TEST(a_policy_can_demand_an_algorithm_a_scope_or_a_wrapped_key)
{
    const cw_bundle *secured = secure(rig_bundle(TEXT), signing(CW_SCOPE_TARGET_HEADER));
    cw_security_policy policy = signing(CW_SCOPE_TARGET_HEADER), other = signing(CW_SCOPE_PRIMARY);
    ck_assert_int_eq(rig_check(secured, &policy), CW_SECURITY_OK);
    ck_assert_int_eq(rig_check(secured, &other), CW_SECURITY_FAILED);
    other = policy;
    other.algorithm = CW_HS512;
    ck_assert_int_eq(rig_check(secured, &other), CW_SECURITY_FAILED);
    other = policy;
    other.wrap = true;
    ck_assert_int_eq(rig_check(secured, &other), CW_SECURITY_FAILED);

    cw_security_key tied = *policy.keys[0];
    tied.algorithm = CW_HS384;
    other = rig_policy(&tied, CW_HS256, 0);
    ck_assert_int_eq(rig_check(secured, &other), CW_SECURITY_FAILED);
}

TEST_ROWS(each_target_has_an_iv_of_its_own_and_a_bib_is_encrypted_with_its_target, 2)
{
    cw_security_policy sign = signing(CW_SCOPE_ALL), encrypt = encrypting();
    const cw_bundle *bundle = secure(rig_bundle(TEXT), sign);
    cw_nonces nonces = {cw_random_bytes};
    cw_security_request request =
        rig_request(&encrypt, rig_payload(bundle) | cw_targets_of_type(bundle, CW_BLOCK_PRIORITY));
    request.nonces = row ? &nonces : NULL;
    bundle = rig_add(bundle, request);
    ck_assert_int_eq(count_of(bundle, CW_BLOCK_CONFIDENTIALITY), 3);
    ck_assert(bundle->blocks[0].type == CW_BLOCK_INTEGRITY && bundle->blocks[0].encrypted);
    for (size_t i = 1; i <= 3; i++)
        ck_assert(!cw_span_equal(asb_at(bundle, i).iv, asb_at(bundle, i % 3 + 1).iv));
    ck_assert_int_eq(rig_check(bundle, &sign), CW_SECURITY_MISSING);

    /* The BIB comes out with the payload, and not with the other target. */
    const cw_bundle *other =
        rig_accept(bundle, &encrypt, cw_targets_of_type(bundle, CW_BLOCK_PRIORITY));
    ck_assert(other->blocks[0].encrypted && other->priority == CW_PRIORITY_EXPEDITED);
    other = rig_accept(bundle, &encrypt, rig_payload(bundle));
    ck_assert_int_eq(count_of(other, CW_BLOCK_CONFIDENTIALITY), 1);
    ck_assert_int_eq(rig_check(other, &sign), CW_SECURITY_OK);
}

static void give_ones(void *out, size_t size)
{
    memset(out, 0xff, size);
}

TEST(ivs_count_on_within_their_run_and_apart_from_derived_ones)
{
    cw_nonces run = {give_ones};
    cw_nonce nonce;
    cw_nonces_start(&run, UINT32_MAX);
    for (int count = 0; count < 2 + 256; count++)
        cw_nonce_draw(&run, false, &nonce);
    ck_assert_mem_eq(nonce.iv, ((uint8_t[CW_GCM_IV_SIZE]){0x7f, 0xff, 0xff, [10] = 1}),
                     CW_GCM_IV_SIZE);
    for (size_t i = 0; i < sizeof TEXT; i++)
        ck_assert(asb_at(secure(rig_bundle(&TEXT[i]), encrypting()), 0).iv.data[0] & 0x80);
}

TEST_ROWS(runs_that_have_one_number_or_none_start_at_different_ivs, 2)
{
    cw_nonce first[2];
    for (size_t i = 0; i < CW_COUNT(first); i++) {
        cw_nonces run = {cw_random_bytes};
        if (row)
            cw_nonces_start(&run, 7);
        cw_nonce_draw(&run, false, &first[i]);
    }
    ck_assert_mem_ne(first[0].iv, first[1].iv, CW_GCM_IV_SIZE);
}

TEST(a_derived_iv_is_the_same_only_for_the_same_input)
{
    cw_security_policy policy = encrypting(), narrower = encrypting();
    narrower.scope = 0;
    const cw_bundle *one = secure(rig_bundle(TEXT), policy);
    ck_assert(cw_span_equal(secure(rig_bundle(TEXT), policy)->bytes, one->bytes));
    ck_assert(
        !cw_span_equal(asb_at(secure(rig_bundle(TEXT "."), policy), 0).iv, asb_at(one, 0).iv));
    ck_assert(!cw_span_equal(asb_at(secure(rig_bundle(TEXT), narrower), 0).iv, asb_at(one, 0).iv));
}

TEST_ROWS(a_bib_with_other_targets_is_split_if_its_results_can_move, 2)
{
    cw_security_policy sign = signing(row ? CW_SCOPE_ALL : CW_SCOPE_PRIMARY),
                       encrypt = encrypting();
    const cw_bundle *bundle = rig_bundle(TEXT);
    cw_security_request request =
        rig_request(&sign, rig_payload(bundle) | cw_targets_of_type(bundle, CW_BLOCK_PRIORITY));
    request.together = true;
    bundle = secure(rig_add(bundle, request), encrypt);
    ck_assert_int_eq(count_of(bundle, CW_BLOCK_INTEGRITY), row ? 1 : 2);
    cw_targets other = cw_targets_of_type(bundle, CW_BLOCK_PRIORITY);
    ck_assert_int_eq(cw_targets_first(bundle, other)->secured, !row);

    bundle = rig_accept(bundle, &encrypt, rig_payload(bundle));
    other = cw_targets_of_type(bundle, CW_BLOCK_PRIORITY);
    ck_assert(!rig_accept(bundle, &sign, rig_payload(bundle) | other)->has_security);
}

TEST(a_target_gets_no_service_twice_and_ciphertext_is_not_signed)
{
    cw_security_policy sign = signing(0), encrypt = encrypting();
    const cw_bundle *is_signed = secure(rig_bundle(TEXT), sign);
    const cw_bundle *encrypted = secure(rig_bundle(TEXT), encrypt);
    const struct {
        const cw_bundle *bundle;
        const cw_security_policy *policy;
    } cases[] = {{is_signed, &sign}, {encrypted, &sign}, {encrypted, &encrypt}};
    for (size_t i = 0; i < CW_COUNT(cases); i++) {
        cw_security_request request = rig_request(cases[i].policy, rig_payload(cases[i].bundle));
        cw_buffer *out;
        ck_assert_int_eq(cw_security_add(cases[i].bundle, &request, &out, NULL), CW_SECURITY_OK);
        ck_assert_ptr_null(out);
    }
    cw_buffer *out;
    cw_security_request request = rig_request(&encrypt, CW_TARGET_PRIMARY);
    ck_assert_int_eq(cw_security_add(is_signed, &request, &out, NULL), CW_SECURITY_CONFLICT);
}

TEST(blocks_that_conflict_or_are_of_another_context_are_refused)
{
    cw_security_policy sign = signing(0);
    const cw_bundle *bundle = secure(rig_bundle(TEXT), sign);
    cw_asb asb = asb_at(bundle, 0);
    ck_assert_int_eq(rig_check(with_asb(bundle, &asb, true), &sign), CW_SECURITY_CONFLICT);
    asb.targets[0].number = bundle->blocks[0].number;
    ck_assert_int_eq(rig_check(with_asb(bundle, &asb, true), &sign), CW_SECURITY_CONFLICT);
    asb.targets[0].number = 40;
    ck_assert_int_eq(rig_check(with_asb(bundle, &asb, true), &sign), CW_SECURITY_CONFLICT);

    static const uint8_t private_context[] = {0x20, 0x00, 0x82, 0x02, 0x82, 0x02, 0x01};
    asb = asb_at(bundle, 0);
    asb.encoded = (cw_span){private_context, sizeof private_context};
    ck_assert_int_eq(rig_check(with_asb(bundle, &asb, false), &sign), CW_SECURITY_UNKNOWN);
}

TEST_ROWS(what_rfc_9173_does_not_define_is_unknown_and_hinders_no_other_target, 3)
{
    static const char *const contexts[] = {"01 01 8202820201 82 820105 8209a0",
                                           "01 01 8202820201 81 820108", "01 00 8202820201"};
    cw_security_policy sign = signing(0);
    const cw_bundle *bundle = secure(rig_bundle(TEXT), sign);
    cw_buffer *context = test_hex(contexts[row]), *results = test_hex("82 820140 8202f6");
    cw_asb asb = asb_at(bundle, 0);
    asb.encoded = cw_buffer_span(context);
    if (row == 2)
        asb.targets[0].encoded = cw_buffer_span(results);
    bundle = with_asb(bundle, &asb, false);
    cw_buffer_release(context);
    cw_buffer_release(results);
    ck_assert_int_eq(rig_check(bundle, &sign), CW_SECURITY_UNKNOWN);

    bundle = rig_add(bundle, rig_request(&sign, cw_targets_of_type(bundle, CW_BLOCK_PRIORITY)));
    bundle = rig_accept(bundle, &sign, cw_targets_of_type(bundle, CW_BLOCK_PRIORITY));
    ck_assert_int_eq(count_of(bundle, CW_BLOCK_INTEGRITY), 1);
}

TEST(a_source_fails_if_the_bundle_has_no_room_for_a_block)
{
    cw_security_policy sign = signing(0);
    cw_edit edit;
    cw_buffer *out;
    cw_edit_begin(&edit, rig_bundle(TEXT));
    while (cw_edit_add(&edit, 200, 0, 0))
        continue;
    cw_edit_end(&edit, CW_SECURITY_OK, &out, NULL);
    const cw_bundle *full = rig_parse(out);
    cw_security_request request = rig_request(&sign, rig_payload(full));
    ck_assert_int_eq(cw_security_add(full, &request, &out, NULL), CW_SECURITY_FAILED);
}

TEST(a_signed_primary_block_loses_its_crc_unless_another_block_may_cover_that)
{
    cw_security_policy sign = signing(CW_SCOPE_ALL);
    const cw_bundle *plain = rig_bundle(TEXT);
    const cw_bundle *bundle =
        rig_add(plain, rig_request(&sign, rig_payload(plain) | CW_TARGET_PRIMARY));
    ck_assert_int_eq(bundle->primary.crc, CW_CRC_NONE);
    cw_security_demand demand = {&sign, rig_payload(bundle) | CW_TARGET_PRIMARY, .goes_on = true};
    cw_buffer *out;
    REQUIRE(cw_security_accept(bundle, &demand, &out, NULL) == CW_SECURITY_OK);
    ck_assert(cw_span_equal(rig_parse(out)->bytes, plain->bytes));

    bundle = rig_add(secure(plain, sign), rig_request(&sign, CW_TARGET_PRIMARY));
    ck_assert_int_eq(bundle->primary.crc, CW_CRC_32C);
    ck_assert_int_eq(rig_check(bundle, &sign), CW_SECURITY_OK);
}

TEST_ROWS(a_relay_may_give_the_primary_block_a_crc_16_and_change_nothing_else, 3)
{
    cw_security_policy policy = row ? signing(CW_SCOPE_ALL) : encrypting();
    const cw_bundle *bundle = rig_bundle(TEXT);
    cw_targets primary = row == 2 ? CW_TARGET_PRIMARY : 0;
    cw_bundle relayed = *rig_add(bundle, rig_request(&policy, rig_payload(bundle) | primary));
    for (int changes = 0; changes < 2; changes++, relayed.primary.flags ^= 0x20) {
        cw_edit edit;
        cw_buffer *out;
        cw_edit_begin(&edit, &relayed);
        edit.primary_crc = CW_CRC_16;
        cw_edit_end(&edit, CW_SECURITY_OK, &out, NULL);
        bundle = rig_parse(out);
        cw_security_demand demand = {&policy, rig_payload(bundle) | primary};
        ck_assert_int_eq(cw_security_accept(bundle, &demand, NULL, NULL),
                         changes ? CW_SECURITY_FAILED : CW_SECURITY_OK);
    }
}

TEST(a_tag_may_follow_the_ciphertext)
{
    static const uint8_t no_results = CW_CBOR_ARRAY;
    cw_security_policy encrypt = encrypting();
    const cw_bundle *plain = rig_bundle(TEXT), *bundle = secure(plain, encrypt);
    cw_asb asb = asb_at(bundle, 0);
    asb.targets[0].encoded = (cw_span){&no_results, 1};

    cw_edit edit;
    cw_buffer *out;
    cw_edit_begin(&edit, bundle);
    cw_edit_set_asb(&edit, edit.blocks, &asb);
    uint8_t *data = cw_edit_replace_data(&edit, cw_edit_block(&edit, 1),
                                         bundle->payload.size + CW_GCM_TAG_SIZE, &out);
    memcpy(mempcpy(data, bundle->payload.data, bundle->payload.size), asb.targets[0].result.data,
           CW_GCM_TAG_SIZE);
    cw_edit_end(&edit, CW_SECURITY_OK, &out, NULL);
    bundle = rig_parse(out);
    ck_assert(
        cw_span_equal(rig_accept(bundle, &encrypt, rig_payload(bundle))->payload, plain->payload));
}

TEST(a_primary_block_that_goes_on_without_its_bib_gets_a_crc)
{
    const cw_bundle *bundle = rig_example("a3");
    cw_security_policy sign = rig_policy(rig_key("1a2b1a2b1a2b1a2b1a2b1a2b1a2b1a2b"), CW_HS256, 0);
    cw_security_policy encrypt =
        rig_policy(rig_key("71776572747975696f70617364666768"), CW_A128GCM, 0);
    cw_security_demand demand = {&sign, CW_TARGET_PRIMARY, .goes_on = true};
    cw_buffer *out;
    REQUIRE(cw_security_accept(bundle, &demand, &out, NULL) == CW_SECURITY_OK);
    ck_assert(rig_parse(out)->primary_secured); /* the BCB might cover the primary block */

    bundle = rig_accept(bundle, &encrypt, rig_payload(bundle));
    REQUIRE(cw_security_accept(bundle, &demand, &out, NULL) == CW_SECURITY_OK);
    bundle = rig_parse(out);
    ck_assert(!bundle->has_security && bundle->primary.crc == CW_CRC_32C);
}

TEST(another_encoding_of_the_same_primary_block_verifies)
{
    cw_security_policy sign = signing(CW_SCOPE_ALL);
    const cw_bundle *bundle = secure(rig_example("plain"), sign);
    cw_buffer *loose = test_hex("9f 9f 07 1800 00 9f02820102ff 8202820201 8202820201 82 00 190028"
                                "1b00000000000f4240 ff");
    cw_buffer_append(&loose, cw_span_after(bundle->bytes, 1 + bundle->primary_bytes.size));
    ck_assert_int_eq(rig_check(rig_parse(loose), &sign), CW_SECURITY_OK);
}

TEST(the_full_scope_survives_fragmentation_and_a_fragment_is_never_processed)
{
    cw_security_policy sign = signing(CW_SCOPE_ALL), encrypt = encrypting();
    const cw_bundle *plain = rig_bundle(TEXT), *secured = secure(secure(plain, sign), encrypt);
    cw_reassembly *reassembly = cw_reassembly_new();
    for (size_t offset = 0; offset < secured->payload.size;) {
        size_t end = CW_MIN(offset + 10, secured->payload.size);
        const cw_bundle *fragment = rig_parse(cw_fragment_next(secured, 1000, &offset, end, NULL));
        cw_security_request request = rig_request(&sign, CW_TARGET_PRIMARY);
        cw_buffer *out;
        ck_assert(cw_bundle_payload_block(fragment)->encrypted);
        ck_assert_int_eq(rig_check(fragment, &encrypt), CW_SECURITY_FAILED);
        ck_assert_int_eq(cw_security_add(fragment, &request, &out, NULL), CW_SECURITY_CONFLICT);
        cw_reassembly_add(reassembly, fragment, NULL);
    }
    const cw_bundle *whole = rig_parse(cw_reassembly_build(reassembly));
    cw_reassembly_free(reassembly);
    whole = rig_accept(whole, &encrypt, rig_payload(whole));
    ck_assert(cw_span_equal(rig_accept(whole, &sign, rig_payload(whole))->payload, plain->payload));
}
