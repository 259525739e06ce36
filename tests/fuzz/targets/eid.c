/*
 * The input is read as an EID, in text and in CBOR. Whatever is accepted survives every way of
 * writing it.
 */
#include "eid/wire.h"
#include "tests/fuzz/fuzz.h"

static void require_same(const cw_eid *a, const cw_eid *b)
{
    REQUIRE(cw_eid_equal(a, b) && cw_eid_hash(a) == cw_eid_hash(b));
}

static void check(const cw_eid *eid)
{
    cw_eid again;
    cw_eid_text text = cw_eid_format(eid);
    for (const char *at = text.text; *at; at++)
        REQUIRE(*at > ' ' && *at <= '~');
    REQUIRE(cw_eid_parse(text.text, strlen(text.text), &again, NULL));
    require_same(eid, &again);
    REQUIRE(strcmp(cw_eid_format(&again).text, text.text) == 0);

    for (cw_ipn_encoding encoding = 0; encoding < CW_IPN_ENCODINGS; encoding++) {
        uint8_t cbor[CW_EID_CBOR_MAX];
        REQUIRE(cw_eid_decode((cw_span){cbor, cw_eid_encode(eid, encoding, cbor)}, &again, NULL));
        require_same(eid, &again);
    }

    char room[CW_EID_AUTHORITY_MAX];
    cw_eid folded = cw_eid_fold(eid, room), node = cw_eid_node(eid);
    cw_eid *clone = cw_eid_clone(&folded);
    require_same(eid, clone);
    REQUIRE(cw_eid_same_node(eid, &node) != cw_eid_is_null(eid));
    free(clone);
}

FUZZ(eid)
{
    cw_eid eid;
    cw_error error = {""};
    if (cw_eid_parse((const char *)input.data, input.size, &eid, &error))
        check(&eid);
    else
        REQUIRE(*error.message);
    if (cw_eid_decode(input, &eid, &error))
        check(&eid);
}
