#include "drip/registry/records.h"

#include <openssl/x509.h>

#include "base/cbor.h"
#include "base/hex.h"

enum {
    HHIT_ITEMS = 3,
    BRID_AUTH = 2,
    MAJOR_TYPE = 0xe0,
    SMALL_MAP = 0xa0,
    INDEFINITE_MAP = 0xbf,
};

cw_dns_name cw_det_dns_name(const cw_det *det)
{
    char hex[2 * sizeof *det + 1];
    cw_hex_encode(hex, (cw_span){det->bytes, sizeof *det});
    cw_dns_name name;
    char *at = name.text;
    for (size_t digit = 2 * sizeof *det; digit-- > 0;) {
        *at++ = hex[digit];
        *at++ = '.';
    }
    memcpy(at, "ip6.arpa", sizeof "ip6.arpa");
    return name;
}

bool cw_hhit_read_key(cw_span record, uint8_t key[CW_DRIP_KEY_SIZE], cw_error *error)
{
    cw_cbor_reader reader = {record, NULL};
    cw_cbor_open_exactly(&reader, HHIT_ITEMS, "it does not have three items");
    cw_cbor_skip(&reader); /* This skips the entity type. */
    cw_cbor_skip(&reader); /* This skips the abbreviation. */
    cw_span der = cw_cbor_read_bytes(&reader);
    if (reader.problem)
        return cw_fail(error, "the HHIT record is malformed: %s", reader.problem);

    X509 *certificate = d2i_X509(NULL, &der.data, (long)der.size);
    const EVP_PKEY *certified = certificate ? X509_get0_pubkey(certificate) : NULL;
    size_t size = CW_DRIP_KEY_SIZE;
    bool found = certified && EVP_PKEY_is_a(certified, "ED25519") &&
                 EVP_PKEY_get_raw_public_key(certified, key, &size);
    X509_free(certificate);
    return found || cw_fail(error, "the HHIT record has no certificate of an Ed25519 key");
}

static uint8_t next_byte(const cw_cbor_reader *reader)
{
    return reader->rest.size ? reader->rest.data[0] : CW_CBOR_BREAK;
}

static void read_auth(cw_cbor_reader *reader, cw_endorsement_fn *visit, void *context)
{
    uint64_t type = cw_cbor_read_uint(reader);
    cw_span data = cw_cbor_read_bytes(reader);
    if (type == CW_DRIP_AUTH_SAM && data.size == 1 + CW_DRIP_ENDORSEMENT_SIZE &&
        data.data[0] == CW_DRIP_LINK)
        visit(context, (const cw_drip_endorsement *)(data.data + 1));
}

/* The RFC's CDDL has an array for each type and its data; its example runs them together. */
static void read_auths(cw_cbor_reader *reader, cw_endorsement_fn *visit, void *context)
{
    cw_cbor_array all = cw_cbor_open(reader);
    bool nested = (next_byte(reader) & MAJOR_TYPE) == CW_CBOR_ARRAY;
    for (size_t i = 0; i < all.count && !reader->problem; i += nested ? 1 : 2) {
        cw_cbor_array pair = {0};
        if (nested)
            pair = cw_cbor_open_exactly(reader, 2, "an auth group is not a pair");
        read_auth(reader, visit, context);
        cw_cbor_close(reader, pair);
    }
    cw_cbor_close(reader, all);
}

bool cw_brid_read(cw_span record, cw_endorsement_fn *visit, void *context, cw_error *error)
{
    cw_cbor_reader reader = {record, NULL};
    uint8_t head = next_byte(&reader);
    if (head != INDEFINITE_MAP && (head < SMALL_MAP || head >= SMALL_MAP + CW_CBOR_TINY))
        return cw_fail(error, "the BRID record is not a CBOR map");
    cw_cbor_accept(&reader, head);
    while (next_byte(&reader) != CW_CBOR_BREAK && !reader.problem) {
        if (cw_cbor_read_uint(&reader) == BRID_AUTH)
            read_auths(&reader, visit, context);
        else
            cw_cbor_skip(&reader);
    }
    return !reader.problem || cw_fail(error, "the BRID record is malformed: %s", reader.problem);
}
