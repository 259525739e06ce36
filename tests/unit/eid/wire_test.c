#include "eid/wire.h"
#include "tests/unit/support/test.h"

enum {
    READ_ONLY = CW_IPN_ENCODINGS
};

static const struct {
    const char *text, *hex;
    int encoding;
} forms[] = {
    /* These come from RFC 9758, which misprints node 100 as the single byte 64. */
    {"ipn:977000.100.1", "82 02 82 1B000EE86800000064 01", CW_IPN_TWO_ELEMENT},
    {"ipn:977000.100.1", "82 02 83 1A000EE868 1864 01", CW_IPN_RECOMMENDED},
    {"ipn:1.1", "82 02 82 01 01", CW_IPN_RECOMMENDED},
    {"ipn:1.1", "82 02 83 00 01 01", READ_ONLY},
    {"ipn:977000.1.1", "82 02 83 1A000EE868 01 01", CW_IPN_RECOMMENDED},
    {"ipn:977000.1.1", "82 02 82 1B000EE86800000001 01", CW_IPN_TWO_ELEMENT},
    {"dtn:none", "82 02 82 00 00", READ_ONLY},
    {"dtn:none", "82 02 83 00 00 00", READ_ONLY},

    {"dtn:none", "82 01 00", CW_IPN_RECOMMENDED},
    {"dtn:none", "82 02 82 00 05", READ_ONLY},
    {"ipn:!.7", "82 02 82 1affffffff 07", CW_IPN_RECOMMENDED},
    {"ipn:1.1", "9f 02 9f 1801 01 ff ff", READ_ONLY},
    {"dtn://a/b", "82 01 65 2f2f612f62", CW_IPN_TWO_ELEMENT},
    {"dtn://a/", "82 01 63 2f2f61", READ_ONLY},
};

TEST_ROWS(each_form_is_read_and_written, CW_COUNT(forms))
{
    cw_buffer *bytes = test_hex(forms[row].hex);
    cw_eid eid;
    ck_assert(cw_eid_decode(cw_buffer_span(bytes), &eid, NULL));
    cw_eid_text text = cw_eid_format(&eid);
    ck_assert_str_eq(text.text, forms[row].text);
    if (forms[row].encoding != READ_ONLY) {
        uint8_t out[CW_EID_CBOR_MAX];
        ck_assert_uint_eq(cw_eid_encode(&eid, forms[row].encoding, out), bytes->size);
        ck_assert_mem_eq(out, bytes->data, bytes->size);
    }
    for (size_t size = 0; size < bytes->size; size++)
        REQUIRE(!cw_eid_decode((cw_span){bytes->data, size}, &eid, NULL));
    cw_buffer_release(bytes);
}

static const char *const faults[][2] = {
    {"82 02 83 1A000EE868 64 01", "unsigned integer"}, /* This is the misprint. */
    {"82 02 83 1b0000000100000000 01 01", "32 bits"},
    {"82 02 83 01 1b0000000100000000 01", "32 bits"},
    {"82 02 81 01", "two or three"},
    {"82 03 82 01 01", "neither dtn nor ipn"},
    {"83 01 00 00", "two items"},
    {"82 01 01", "text string"},
    {"82 01 65 2f2f612f00", "visible ASCII"},
    {"82 01 00 00", "stray"},
};

TEST_ROWS(bad_cbor_is_refused_with_its_cause, CW_COUNT(faults))
{
    cw_buffer *bytes = test_hex(faults[row][0]);
    cw_eid eid;
    cw_error error;
    ck_assert(!cw_eid_decode(cw_buffer_span(bytes), &eid, &error));
    assert_contains(error.message, faults[row][1]);
    cw_buffer_release(bytes);
}
