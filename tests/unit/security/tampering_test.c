/* Flips each bit of a secured bundle, makes its CRCs good, and sees what is then accepted. */
#include "bundle/security/asb.h"
#include "tests/unit/security/rig.h"

enum {
    SCOPES = CW_SCOPE_ALL + 1,
    SIGNED = 1,
    ENCRYPTED = 2,
    COMBINATIONS = 3,
    ASSIGNED_FLAGS = 0x17,
};

typedef struct trial {
    unsigned services, scope;
    cw_security_policy sign, encrypt;
    const cw_bundle *plain, *secured;
} trial;

static void mend_crc(cw_span block, cw_crc_type type)
{
    if (!type)
        return;
    uint8_t *field = (uint8_t *)block.data + block.size - cw_crc_size(type);
    memset(field, 0, cw_crc_size(type));
    uint32_t crc = cw_crc(type, 0, block);
    if (type == CW_CRC_16)
        cw_store_be16(field, (uint16_t)crc);
    else
        cw_store_be32(field, crc);
}

static bool parse_mended(cw_buffer *bytes, cw_bundle *bundle)
{
    if (!cw_bundle_parse(cw_buffer_span(bytes), CW_PARSE_SKIP_CRC, bundle, NULL))
        return false;
    mend_crc(bundle->primary_bytes, bundle->primary.crc);
    for (size_t i = 0; i < bundle->block_count; i++)
        mend_crc(bundle->blocks[i].bytes, bundle->blocks[i].crc);
    return cw_bundle_parse(cw_buffer_span(bytes), 0, bundle, NULL);
}

/* Replaces `*bytes` and `bundle` with what is left once the service is accepted. */
static bool accept(const cw_security_policy *policy, cw_buffer **bytes, cw_bundle *bundle)
{
    cw_security_policy any = {policy->service, policy->keys, policy->key_count};
    cw_buffer *out;
    if (cw_security_accept(bundle, &(cw_security_demand){&any, rig_payload(bundle)}, &out, NULL))
        return false;
    cw_buffer_release(*bytes);
    *bytes = out;
    return cw_security_parse(out, bundle, NULL);
}

static void require_same_headers(const trial *it, const cw_bundle *changed)
{
    const cw_bundle *original = it->secured;
    if (it->scope & CW_SCOPE_PRIMARY)
        REQUIRE(cw_span_equal(changed->primary_bytes, original->primary_bytes));
    for (size_t i = 0; i < original->block_count; i++) {
        const cw_block *was = &original->blocks[i], *is = &changed->blocks[i];
        if ((it->scope & CW_SCOPE_TARGET_HEADER && was->secured) ||
            (it->scope & CW_SCOPE_SECURITY_HEADER && cw_block_is_security(was)))
            REQUIRE(is->type == was->type && is->number == was->number &&
                    (is->flags & ASSIGNED_FLAGS) == (was->flags & ASSIGNED_FLAGS));
    }
}

/* Returns whether the changed bundle was accepted. */
static bool try_flip(const trial *it, size_t bit, size_t *checked)
{
    cw_buffer *bytes = cw_buffer_copy(it->secured->bytes), *first = cw_buffer_retain(bytes);
    bytes->data[bit / 8] ^= (uint8_t)(1 << bit % 8);
    cw_bundle changed, bundle;
    bool accepted = parse_mended(bytes, &changed);
    *checked += accepted;
    bundle = changed;
    if (accepted && it->services & ENCRYPTED)
        accepted = accept(&it->encrypt, &bytes, &bundle);
    if (accepted && it->services & SIGNED)
        accepted = accept(&it->sign, &bytes, &bundle);
    if (accepted) {
        REQUIRE(cw_span_equal(bundle.payload, it->plain->payload));
        require_same_headers(it, &changed);
    }
    cw_buffer_release(bytes);
    cw_buffer_release(first);
    return accepted;
}

TEST_ROWS(nothing_that_the_scope_covers_is_accepted_changed, COMBINATIONS *SCOPES)
{
    uint64_t seed = (uint64_t)row + 1;
    char payload[48] = {0};
    for (size_t size = 1 + test_random_below(&seed, sizeof payload - 1); size-- > 0;)
        payload[size] = (char)(1 + test_random_below(&seed, 255));
    trial it = {1 + (unsigned)row / SCOPES, (unsigned)row % SCOPES};
    it.sign = rig_policy(rig_key(KEY_32), CW_HS256 + test_random_below(&seed, 3), it.scope);
    it.encrypt = rig_policy(rig_key(row % 3 ? OTHER_KEY_32 : KEY_16),
                            row % 3 ? CW_A256GCM : CW_A128GCM, it.scope);
    it.sign.wrap = test_random_below(&seed, 2);
    it.encrypt.wrap = test_random_below(&seed, 2);
    it.secured = it.plain = rig_bundle(payload);
    if (it.services & SIGNED)
        it.secured = rig_add(it.secured, rig_request(&it.sign, rig_payload(it.secured)));
    if (it.services & ENCRYPTED)
        it.secured = rig_add(it.secured, rig_request(&it.encrypt, rig_payload(it.secured)));

    size_t bits = 8 * it.secured->bytes.size, checked = 0, accepted = 0;
    for (size_t bit = 0; bit < bits; bit++)
        accepted += try_flip(&it, bit, &checked);

    /* Most flips have to reach the cryptography, and those in the Hop Count block pass it. */
    ck_assert_uint_gt(checked, bits / 2);
    ck_assert_uint_gt(accepted, 0);
    ck_assert_uint_lt(accepted, checked);
}
