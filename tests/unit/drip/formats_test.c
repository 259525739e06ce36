/*
 * Hashes, DETs, pages and the four formats are tested against NIST, OpenSSL and the example of RFC
 * 9575.
 */
#include <math.h>
#include <openssl/evp.h>

#include "drip/capture/lines.h"
#include "drip/cshake.h"
#include "drip/little_endian.h"
#include "tests/unit/drip/flight.h"

#define EXAMPLE_DET "2001:3f:fe00:105:a29b:3ff4:2226:c04e"
#define EXAMPLE_KEY "b5fef530d450dedb59ebafa18b00d7f5ed0ac08a81975034297bea2b00041813"
#define EXAMPLE_TIME (3250365280 * CW_SECOND) /* This time is within its validity. */

enum {
    LINK_AT = 8,
    WRAPPER_AT = 16,
    MANIFEST_AT = 24,
    EXAMPLE_SIZE = 33,
};

static const cw_astm_message *example(void)
{
    static cw_astm_message messages[EXAMPLE_SIZE];
    cw_buffer *text = test_file("remote-id/rfc9575-example.hex");
    size_t count = 0;
    for (char *rest = (char *)text->data; rest;) {
        cw_drip_line line;
        REQUIRE(cw_drip_line_parse(strsep(&rest, "\n"), &line, NULL));
        if (line.kind == CW_DRIP_LINE_FRAME)
            memcpy(&messages[count++], line.frame.data, sizeof *messages);
    }
    ck_assert_uint_eq(count, EXAMPLE_SIZE);
    cw_buffer_release(text);
    return messages;
}

static cw_drip_sam example_sam(size_t from, size_t to)
{
    const cw_astm_message *messages = example();
    cw_drip_pages pages = {0};
    cw_drip_sam sam;
    for (size_t i = from; i < to; i++)
        REQUIRE(cw_drip_pages_add(&pages, &messages[i]));
    REQUIRE(cw_drip_pages_read(&pages, &sam));
    return sam;
}

static cw_drip_identity example_identity(void)
{
    cw_drip_identity identity = {0};
    cw_buffer *key = test_hex(EXAMPLE_KEY);
    memcpy(identity.key, key->data, sizeof identity.key);
    REQUIRE(cw_det_parse(EXAMPLE_DET, &identity.det, NULL));
    cw_buffer_release(key);
    return identity;
}

TEST(cshake_gives_nists_samples_and_what_openssl_gives)
{
    static const uint8_t prefix[168] = "\1\xa8\1\0\1\x78"
                                       "Email Signature";
    uint8_t input[400], digest[32];
    for (size_t i = 0; i < sizeof input; i++)
        input[i] = (uint8_t)i;
    cw_cshake cshake;
    cw_cshake_init(&cshake, (cw_span){prefix + 6, 15});
    REQUIRE(__builtin_bswap64(cw_cshake_hash(&cshake, (cw_span){input, 4})) == 0xc1c36925b6409a04);
    REQUIRE(__builtin_bswap64(cw_cshake_hash(&cshake, (cw_span){input, 200})) ==
            0xc5221d50e4f822d9);

    EVP_MD *keccak = EVP_MD_fetch(NULL, "KECCAK-KMAC-128", NULL);
    EVP_MD_CTX *context = EVP_MD_CTX_new();
    for (size_t size = 0; size <= sizeof input; size++) {
        REQUIRE(EVP_DigestInit(context, keccak) &&
                EVP_DigestUpdate(context, prefix, sizeof prefix));
        REQUIRE(EVP_DigestUpdate(context, input, size) && EVP_DigestFinal(context, digest, NULL));
        REQUIRE(cw_cshake_hash(&cshake, (cw_span){input, size}) == cw_load_le64(digest));
    }
    EVP_MD_CTX_free(context);
    EVP_MD_free(keccak);
}

TEST(the_examples_key_hashes_to_its_det_and_no_other_does)
{
    cw_drip_identity identity = example_identity();
    cw_det made = cw_det_make(16376, 1, identity.key);
    cw_det_text text = cw_det_format(&made);
    ck_assert_str_eq(text.text, EXAMPLE_DET);
    ck_assert(cw_det_raa(&made) == 16376 && cw_det_hda(&made) == 1);
    identity.key[31] ^= 1;
    ck_assert(!cw_det_check_key(&made, identity.key, NULL));
    ck_assert(!cw_det_parse("2001:db8::1", &made, NULL));
}

TEST(the_numbers_of_rfc_9374s_example_give_its_upper_half)
{
    cw_det given, made = cw_det_make(10, 20, example_identity().key);
    ck_assert(cw_det_parse("2001:30:280:1405:a3ad:1952:ad0:a69e", &given, NULL));
    ck_assert_mem_eq(made.bytes, given.bytes, 8);
    ck_assert(cw_det_is_supported(&given) && cw_det_raa(&given) == 10 && cw_det_hda(&given) == 20);
    ck_assert(!cw_det_parse("2001:20::1", &given, NULL)); /* This is a HIT. */
}

/* The last row loses nothing. */
TEST_ROWS(the_examples_wrapper_and_manifest_verify_with_each_page_lost, EXAMPLE_SIZE - LINK_AT + 1)
{
    const cw_astm_message *messages = example();
    cw_drip_identity identity = example_identity();
    watcher *it = watch(&identity, CW_DRIP_KEY_ONLY);
    it->without_counters = true;
    for (int i = 0; i < EXAMPLE_SIZE; i++) {
        if (i != LINK_AT + row)
            hear_message(it, &messages[i], EXAMPLE_TIME);
        if (i == MANIFEST_AT - 1)
            ck_assert(it->last.kind == CW_DRIP_WRAPPER && it->last.signature == CW_DRIP_VALID);
    }
    ck_assert(it->last.kind == CW_DRIP_MANIFEST && it->last.signature == CW_DRIP_VALID);
    ck_assert(it->last.in_time && it->last.listed == 8 && it->last.matched == 8);
    ck_assert_uint_eq(it->auths, 3);
    int next = LINK_AT + row + 1;
    ck_assert_uint_eq(it->repaired,
                      next != WRAPPER_AT && next != MANIFEST_AT && next < EXAMPLE_SIZE);
}

TEST_ROWS(the_examples_pages_are_written_again_byte_for_byte, 3)
{
    static const size_t starts[] = {LINK_AT, WRAPPER_AT, MANIFEST_AT, EXAMPLE_SIZE};
    cw_drip_sam sam = example_sam(starts[row], starts[row + 1]);
    const cw_astm_message *expected = example() + starts[row];
    cw_drip_pages pages;
    cw_drip_pages_write(&pages, &sam, cw_astm_load_time(expected->bytes + 4), true);
    ck_assert_uint_eq(cw_drip_pages_run(&pages).count, starts[row + 1] - starts[row]);
    ck_assert_mem_eq(pages.page, expected, cw_drip_pages_run(&pages).count * sizeof *expected);
}

TEST(the_examples_ledger_covers_its_link_and_itself)
{
    cw_drip_sam link = example_sam(LINK_AT, WRAPPER_AT),
                sam = example_sam(MANIFEST_AT, EXAMPLE_SIZE);
    const cw_drip_endorsement *endorsement = (const cw_drip_endorsement *)(link.bytes + 1);
    cw_drip_signed parsed;
    cw_drip_manifest manifest;
    const char *flaw;
    ck_assert(cw_drip_parse(&sam, &parsed, &flaw) && !flaw);
    ck_assert(cw_drip_manifest_read(&parsed, &manifest));
    ck_assert(manifest.link == cw_drip_endorsement_hash(endorsement));
    ck_assert(cw_drip_endorsement_check(endorsement, NULL));
    sam.bytes[9 + 16] ^= 1;
    ck_assert(!cw_drip_manifest_read(&parsed, &manifest));
}

static void assert_pages(const cw_drip_sam *sam, const size_t expected[2])
{
    for (int parity = 0; parity < 2; parity++) {
        cw_drip_pages pages;
        cw_drip_pages_write(&pages, sam, START, parity);
        ck_assert_uint_eq(cw_drip_pages_run(&pages).count, expected[parity]);
    }
}

TEST_ROWS(the_table_of_page_counts_is_reproduced, CW_DRIP_LISTED_MAX + 1)
{
    static const size_t wrapper[][2] = {{5, 6}, {6, 7}, {7, 8}, {8, 9}, {9, 10}};
    static const size_t manifest[][2] = {{6, 7}, {6, 7}, {6, 7}, {7, 8},  {7, 8},  {7, 8},
                                         {8, 9}, {8, 9}, {8, 9}, {9, 10}, {9, 10}, {9, 11}};
    static const cw_astm_message messages[CW_DRIP_WRAPPED_MAX];
    hierarchy keys = make_hierarchy();
    cw_window validity = {START, START + CW_MINUTE};
    cw_drip_sam sam =
        cw_drip_manifest_sign(&(cw_drip_manifest){.count = row}, &keys.identities[UA], validity);
    assert_pages(&sam, manifest[row]);
    if (row <= CW_DRIP_WRAPPED_MAX) {
        sam = cw_drip_sign(CW_DRIP_WRAPPER, keys.identities, validity, cw_astm_span(messages, row));
        assert_pages(&sam, wrapper[row]);
    }
    sam = cw_drip_link(keys.chain);
    assert_pages(&sam, manifest[5]);
}

TEST(data_of_every_length_survives_one_lost_page_and_is_never_misread_after_two)
{
    uint64_t state = 1;
    for (size_t size = 1; size <= CW_DRIP_SAM_MAX; size++) {
        cw_drip_sam sam = {(uint8_t)size}, got;
        cw_drip_pages whole;
        test_random_fill(&state, sam.bytes, size);
        cw_drip_pages_write(&whole, &sam, START, true);
        size_t count = cw_drip_pages_run(&whole).count;
        for (size_t lost = 0; lost < count * CW_DRIP_PAGES_MAX; lost++) {
            size_t one = lost / CW_DRIP_PAGES_MAX, other = lost % CW_DRIP_PAGES_MAX;
            cw_drip_pages pages = {0};
            for (size_t i = 0; i < count; i++)
                if (i != one && i != other)
                    cw_drip_pages_add(&pages, &whole.page[i]);
            if (cw_drip_pages_read(&pages, &got))
                REQUIRE(got.size == size && memcmp(got.bytes, sam.bytes, size) == 0);
            else
                REQUIRE(one != other && other < count);
        }
    }
}

/*
 * As RFC 9575 says in section 5.2, a fault in the parity lands in the same place of the rebuilt
 * page.
 */
TEST_ROWS(a_rebuilt_first_page_with_a_wrong_index_or_length_is_refused, 2)
{
    const cw_astm_message *messages = example();
    for (unsigned fault = 1; fault <= UINT8_MAX; fault++) {
        cw_drip_pages pages = {0};
        cw_drip_sam sam;
        for (size_t i = WRAPPER_AT + 1; i < MANIFEST_AT; i++)
            cw_drip_pages_add(&pages, &messages[i]);
        pages.page[7].bytes[2 + row] ^= fault;
        REQUIRE(!cw_drip_pages_read(&pages, &sam));
    }
}

TEST(data_longer_than_201_bytes_is_malformed)
{
    cw_drip_sam sam = {CW_DRIP_SAM_MAX + 1, {CW_DRIP_FRAME}};
    cw_drip_signed parsed;
    const char *flaw;
    memcpy(sam.bytes + sam.size - 80, example_identity().det.bytes, sizeof(cw_det));
    ck_assert(cw_drip_parse(&sam, &parsed, &flaw));
    assert_contains(flaw, "too long");
}

TEST(malformed_evidence_is_named)
{
    static const struct {
        cw_drip_kind kind;
        uint8_t evidence[50];
        size_t size;
        const char *flaw;
    } cases[] = {
        {CW_DRIP_WRAPPER, {0}, 26, "part of a message"},
        {CW_DRIP_WRAPPER, {0x22}, 25, "type of message"},
        {CW_DRIP_WRAPPER, {0x42, [25] = 0x12}, 50, "out of order"},
        {CW_DRIP_MANIFEST, {0}, 16, "wrong length"},
        {CW_DRIP_MANIFEST, {0}, 33, "wrong length"},
        {CW_DRIP_LINK, {0x20, 0x01, 0x00, 0x30, [7] = 5}, 47, "wrong length"},
        {CW_DRIP_FRAME, {0}, 0, "no Frame Type"},
    };
    cw_drip_identity signer = make_identity(16376, 1);
    for (size_t i = 0; i < CW_COUNT(cases); i++) {
        cw_drip_sam sam = cw_drip_sign(cases[i].kind, &signer, (cw_window){START, START},
                                       (cw_span){cases[i].evidence, cases[i].size});
        cw_drip_signed parsed;
        const char *flaw;
        ck_assert(cw_drip_parse(&sam, &parsed, &flaw) && flaw);
        assert_contains(flaw, cases[i].flaw);
    }
}

TEST(a_location_is_read_in_both_speed_ranges_and_with_unknowns)
{
    cw_astm_message message = {{0x12, 0x23, 100, 100, 0xf6}};
    cw_drip_location location = cw_astm_read_location(&message);
    ck_assert(location.direction == 280 && location.speed == 138.75 && location.climb == -5);
    ck_assert(isnan(location.latitude) && isnan(location.altitude) && location.status == 2);
    message = (cw_astm_message){{0x12, 0x03, 181, 255, 126, [21] = 0xff, 0xff}};
    location = cw_astm_read_location(&message);
    ck_assert(isnan(location.direction) && isnan(location.speed) && isnan(location.climb));
    ck_assert(isnan(location.seconds));
}
