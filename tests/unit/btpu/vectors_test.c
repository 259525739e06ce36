/* PDUs that other encoders made. */
#include "tests/unit/btpu/ends.h"

static const struct vector {
    const char *pdus;
    const char *bundles[4];
    cw_btpu_wire wire;
    uint32_t first_transfer;
    size_t pdu_size;
    bool fixed_size;
} vectors[] = {
    {"btpu/by-the-text-draft-00.hex",
     {"btpu/payload-3000.bundle"},
     CW_BTPU_DRAFT_00,
     41,
     512,
     false},
    {"btpu/hardy-draft-02.hex",
     {"btpu/payload-20.bundle", "btpu/payload-700.bundle", "btpu/payload-3000.bundle"},
     CW_BTPU_DRAFT_02,
     UINT32_MAX,
     256,
     true},
    /*
     * This vector is only decoded, since it repeats the hint on every segment and our encoder does
     * not.
     */
    {.pdus = "btpu/demo-agent-draft-02.hex",
     .bundles = {"btpu/payload-3000.bundle"},
     .wire = CW_BTPU_DRAFT_02},
};

static void each_pdu(const struct vector *vector, void (*visit)(const char *hex))
{
    cw_buffer *text = test_file(vector->pdus);
    char *rest;
    for (char *line = strtok_r((char *)text->data, "\n", &rest); line;
         line = strtok_r(NULL, "\n", &rest))
        visit(line);
    cw_buffer_release(text);
}

TEST_ROWS(decodes, CW_COUNT(vectors))
{
    open_receiver(receiver_options(vectors[row].wire));
    each_pdu(&vectors[row], push_hex);

    size_t count = 0;
    for (; vectors[row].bundles[count]; count++) {
        cw_buffer *expected = test_file(vectors[row].bundles[count]);
        ck_assert_uint_gt(rx.count, count);
        ck_assert(cw_span_equal(cw_buffer_span(rx.bundles[count]), cw_buffer_span(expected)));
        cw_buffer_release(expected);
    }
    ck_assert_uint_eq(rx.count, count);
    for (cw_btpu_counter counter = 0; counter < CW_BTPU_COUNTERS; counter++)
        ck_assert_msg(counted(counter) == 0, "%s", cw_btpu_counter_names[counter]);
    close_ends();
}

TEST_ROWS(is_recognised_by_the_other_revision, CW_COUNT(vectors))
{
    bool is_00 = vectors[row].wire == CW_BTPU_DRAFT_00;
    open_receiver(receiver_options(is_00 ? CW_BTPU_DRAFT_02 : CW_BTPU_DRAFT_00));
    each_pdu(&vectors[row], push_hex);
    ck_assert_uint_gt(counted(CW_BTPU_OTHER_REVISION), 0);
    for (size_t i = 0; i < rx.count; i++)
        ck_assert_uint_eq(rx.bundles[i]->size, 80); /* a Bundle Message is the same in both */
    close_ends();
}

static const char *const *unsent;

/* Each bundle of a vector was sent on an idle link. */
static void expect_pdu(const char *hex)
{
    cw_span pdu = next_pdu();
    if (pdu.size == 0) {
        queue_bundle(test_file(*unsent++), CW_PRIORITY_NORMAL);
        pdu = next_pdu();
    }
    cw_buffer *expected = test_hex(hex);
    ck_assert_uint_eq(pdu.size, expected->size);
    ck_assert_mem_eq(pdu.data, expected->data, pdu.size);
    cw_buffer_release(expected);
}

TEST_ROWS(encodes_the_same_octets, 2)
{
    cw_btpu_sender_options options = sender_options(vectors[row].wire, vectors[row].pdu_size);
    options.first_transfer = vectors[row].first_transfer;
    options.fixed_size = vectors[row].fixed_size;
    open_sender(options);
    unsent = vectors[row].bundles;
    each_pdu(&vectors[row], expect_pdu);
    ck_assert_uint_eq(next_pdu().size, 0);
    close_ends();
}
