#include "dpp/session/update.h"
#include "tests/unit/support/test.h"

enum {
    PIECE_PATTERNS_MAX = 8192
};

static void add_hex(cw_buffer **to, const char *hex)
{
    cw_buffer *bytes = test_hex(hex);
    ck_assert(cw_buffer_append(to, cw_buffer_span(bytes)));
    cw_buffer_release(bytes);
}

/* Writes the number in four bytes, which is allowed however small the number. */
static void add_number(cw_buffer **to, size_t number)
{
    uint8_t bytes[] = {(uint8_t)(number | 0x80), (uint8_t)(number >> 7 | 0x80),
                       (uint8_t)(number >> 14 | 0x80), (uint8_t)(number >> 21)};
    ck_assert(cw_buffer_append(to, (cw_span){bytes, sizeof bytes}));
}

/* Takes over `value`. */
static void add_field(cw_buffer **to, const char *tag, cw_buffer *value)
{
    add_hex(to, tag);
    add_number(to, value->size);
    ck_assert(cw_buffer_append(to, cw_buffer_span(value)));
    cw_buffer_release(value);
}

/* Adds patterns for the next `count` nodes, and after them a metric or a valid_from of 7. */
static void add_item(cw_buffer **update, bool announced, uint32_t *node, size_t count)
{
    cw_buffer *item = NULL;
    for (size_t i = 0; i < count; i++) {
        add_hex(&item, "0a07 0a05 10");
        add_number(&item, ++*node);
    }
    add_hex(&item, announced ? "1807" : "1202 0807");
    add_field(update, announced ? "0a" : "12", item);
}

static size_t follow(Dtn__Peering__V1__EidPattern **patterns, size_t count, uint32_t *node)
{
    for (size_t i = 0; i < count; i++)
        if (patterns[i]->ipn->node_id != ++*node)
            ck_abort_msg("node %u is out of place", patterns[i]->ipn->node_id);
    return count;
}

static const struct {
    size_t items, patterns;
} shapes[] = {{1, 1}, {3000, 1}, {1, 10000}, {4, 1820}, {4, 1821}};

TEST_ROWS(small_pieces_add_up_to_the_update_with_withdrawals_first, CW_COUNT(shapes))
{
    cw_buffer *message = test_hex("0805");
    uint32_t announced = 0, withdrawn = 0;
    for (int half = 0; half < 2; half++) { /* Protobuf merges a field that is repeated. */
        /* These fields are unknown. */
        cw_buffer *update = test_hex("7801 7d00000000 790000000000000000");
        for (size_t i = 0; i < shapes[row].items; i++) {
            add_item(&update, true, &announced, shapes[row].patterns);
            add_item(&update, true, &announced, 1);
            add_item(&update, false, &withdrawn, shapes[row].patterns);
        }
        add_field(&message, "aa01", update);
    }
    cw_update_reader reader = {0};
    ck_assert_uint_eq(cw_update_open(&reader, cw_buffer_span(message), NULL)->sequence_number, 5);

    uint32_t seen_announced = 0, seen_withdrawn = 0;
    while (!cw_update_is_done(&reader)) {
        const cw_route_update *piece = cw_update_next(&reader, NULL);
        size_t count = 0;
        for (size_t i = 0; i < piece->n_withdrawals; i++) {
            const Dtn__Peering__V1__RouteWithdrawal *item = piece->withdrawals[i];
            ck_assert(item->valid_from->seconds == 7 && seen_announced == 0);
            count += follow(item->patterns, item->n_patterns, &seen_withdrawn);
        }
        for (size_t i = 0; i < piece->n_announcements; i++) {
            const Dtn__Peering__V1__RouteAdvertisement *item = piece->announcements[i];
            ck_assert_uint_eq(item->metric, 7);
            count += follow(item->patterns, item->n_patterns, &seen_announced);
        }
        ck_assert_uint_le(count, PIECE_PATTERNS_MAX);
    }
    ck_assert(seen_announced == announced && seen_withdrawn == withdrawn);
    cw_update_free(&reader);
    cw_buffer_release(message);
}

/* Takes over `message`. */
static bool reads(cw_buffer *message, cw_error *error)
{
    cw_update_reader reader = {0};
    bool sound = cw_update_open(&reader, cw_buffer_span(message), error) != NULL;
    while (sound && !cw_update_is_done(&reader))
        sound = cw_update_next(&reader, error) != NULL;
    cw_update_free(&reader);
    cw_buffer_release(message);
    return sound;
}

static const char *const malformed[] = {
    "aa01",
    "aa0102 0a",
    "aa0102 0a01",
    "aa0102 0000",
    "aa0101 0b",
    "aa0103 7d0000",
    "aa010b 0affffffffffffffffff01",
    "aa010c 78ffffffffffffffffffff01",
    "aa0104 0a020a05",
};

TEST_ROWS(a_malformed_update_is_refused, CW_COUNT(malformed))
{
    cw_error error;
    ck_assert(!reads(test_hex(malformed[row]), &error));
    assert_contains(error.message, "not a valid PeerMessage");
}

TEST(an_item_of_countless_attributes_is_not_decoded)
{
    cw_buffer *item = cw_buffer_new(1 << 20), *update = NULL, *message = NULL;
    for (; item->size < 1 << 20; item->size += 2)
        cw_store_be16(item->data + item->size, 0x5200);
    add_field(&update, "0a", item);
    add_field(&message, "aa01", update);
    cw_error error;
    ck_assert(!reads(message, &error));
    assert_contains(error.message, "too many fields");
}
