#include "bundle/identity.h"

#include <sodium.h>

#include "bundle/format.h"

cw_bundle_id cw_bundle_id_of_whole(const cw_bundle *bundle)
{
    return (cw_bundle_id){.source = bundle->primary.source, .created = bundle->primary.created};
}

cw_bundle_id cw_bundle_id_of(const cw_bundle *bundle)
{
    cw_bundle_id id = cw_bundle_id_of_whole(bundle);
    if (cw_bundle_is_fragment(bundle)) {
        id.is_fragment = true;
        id.offset = bundle->primary.fragment_offset;
        id.length = bundle->payload.size;
    }
    return id;
}

/* The key is BLAKE2b-128 of the ID's fields as canonical CBOR. */
cw_bundle_key cw_bundle_id_key(const cw_bundle_id *id)
{
    char authority[CW_EID_AUTHORITY_MAX];
    cw_eid source = cw_eid_fold(&id->source, authority);

    uint8_t fields[CW_EID_CBOR_MAX + 6 * CW_CBOR_HEAD_MAX];
    cw_cbor_writer writer = {.data = fields, .capacity = sizeof fields};
    cw_eid_write(&writer, &source, CW_IPN_RECOMMENDED);
    cw_pair_write(&writer, id->created.time, id->created.sequence);
    if (id->is_fragment)
        cw_pair_write(&writer, id->offset, id->length);

    cw_bundle_key key;
    crypto_generichash_blake2b(key.bytes, sizeof key.bytes, fields, writer.size, NULL, 0);
    return key;
}
