#include <ctype.h>

#include "base/hex.h"
#include "base/scan.h"
#include "eid/wire.h"
#include "gateway/cli/command.h"
#include "gateway/cli/fields.h"

/* Hex may have colons between its bytes too, but it never starts with a letter here. */
static bool read_eid(const char *given, uint8_t cbor[CW_EID_CBOR_MAX], cw_eid *eid, cw_error *error)
{
    cw_scan trimmed = cw_scan_trimmed(given);
    cw_scan_take(&trimmed, "\ufeff");
    const char *text = trimmed.at;
    size_t length = cw_scan_left(trimmed), size;
    if (!length || isalpha((unsigned char)*text))
        return cw_eid_parse(text, length, eid, error);
    if (!cw_hex_decode(text, length, cbor, CW_EID_CBOR_MAX, &size, error))
        return cw_fail_in(error, "neither an EID (ipn:..., dtn:...) nor hex");
    return cw_eid_decode((cw_span){cbor, size}, eid, error);
}

static json_t *cbor_of(const cw_eid *eid, cw_ipn_encoding encoding)
{
    uint8_t cbor[CW_EID_CBOR_MAX];
    char hex[2 * CW_EID_CBOR_MAX + 1];
    return json_string(cw_hex_encode(hex, (cw_span){cbor, cw_eid_encode(eid, encoding, cbor)}));
}

static json_t *parts_of(const cw_eid *eid)
{
    if (eid->scheme == CW_EID_IPN)
        return json_pack("{ss so so so so sb sb}", "scheme", "ipn", "allocator",
                         cw_field_uint(eid->ipn.allocator), "node", cw_field_uint(eid->ipn.node),
                         "service", cw_field_uint(eid->ipn.service), "cbor_two_element",
                         cbor_of(eid, CW_IPN_TWO_ELEMENT), "local_node", cw_eid_is_local_node(eid),
                         "private_use", cw_eid_is_private_use(eid));
    if (eid->scheme == CW_EID_DTN)
        return json_pack("{ss ss# ss#}", "scheme", "dtn", "authority", eid->dtn.authority,
                         (int)eid->dtn.authority_length, "demux", eid->dtn.demux,
                         (int)eid->dtn.demux_length);
    return json_pack("{ss}", "scheme", "dtn");
}

static int run(const cw_arguments *arguments)
{
    uint8_t cbor[CW_EID_CBOR_MAX];
    cw_eid eid;
    cw_error error;
    if (!read_eid(arguments->operands[0], cbor, &eid, &error))
        return cw_exit_with(CW_EXIT_FAILURE, "%s", error.message);

    json_t *fields =
        json_pack("{so so}", "text", cw_field_eid(&eid), "cbor", cbor_of(&eid, CW_IPN_RECOMMENDED));
    json_object_update_new(fields, parts_of(&eid));
    json_object_set_new(fields, "null", json_boolean(cw_eid_is_null(&eid)));
    cw_fields_print(fields, cw_argument(arguments, "json"));
    return CW_EXIT_OK;
}

const cw_command cw_command_eid = {
    .name = "eid",
    .summary = "Convert an endpoint ID between text and CBOR",
    .details = "Takes an ipn or dtn EID as text, or its CBOR in hex, and prints the recommended "
               "form of both with the EID's parts. Exits with 1 if it is not valid.",
    .example = "causeway eid ipn:977000.100.1\n"
               "causeway eid 8202821b000ee8680000006401 --json",
    .operands = "TEXT|HEX",
    .min_operands = 1,
    .max_operands = 1,
    .options = {CW_OPTION_JSON},
    .run = run,
};
