#include "dns/message.h"

#include <ares.h>
#include <arpa/nameser.h>
#include <strings.h>

enum {
    FLAG_RESPONSE = 0x8000,
    FLAG_TRUNCATED = 0x0200,
    FLAG_AUTHENTICATED = 0x0020,
    RCODE_MASK = 0x000f,
};

typedef struct resource_record {
    cw_dns_name owner;
    uint16_t type, class;
    cw_span data;
} resource_record;

bool cw_dns_message_take_name(const cw_dns_message *message, cw_span *data, cw_dns_name *name)
{
    char *text = NULL;
    long size = 0;
    if (data->size == 0 || ares_expand_name(data->data, message->bytes.data,
                                            (int)message->bytes.size, &text, &size) != ARES_SUCCESS)
        return false;
    size_t length = strlen(text);
    bool fits = (size_t)size <= data->size && length < sizeof name->text;
    if (fits) {
        memcpy(name->text, text, length + 1);
        *data = cw_span_after(*data, (size_t)size);
    }
    ares_free_string(text);
    return fits;
}

/* Reads the record at `*offset` and steps past it. */
static bool read_record(const cw_dns_message *message, size_t *offset, resource_record *out)
{
    cw_span rest = cw_span_after(message->bytes, *offset);
    if (!cw_dns_message_take_name(message, &rest, &out->owner) || rest.size < NS_RRFIXEDSZ)
        return false;
    out->type = cw_load_be16(rest.data);
    out->class = cw_load_be16(rest.data + 2);
    out->data = (cw_span){rest.data + NS_RRFIXEDSZ, cw_load_be16(rest.data + 8)};
    if (out->data.size > rest.size - NS_RRFIXEDSZ)
        return false;
    *offset = (size_t)(out->data.data - message->bytes.data) + out->data.size;
    return true;
}

bool cw_dns_message_next(cw_dns_message *message, uint16_t type, cw_span *data)
{
    resource_record next;
    while (message->cursor < message->answers_end &&
           read_record(message, &message->cursor, &next)) {
        if (next.type == type && next.class == ns_c_in &&
            strcasecmp(next.owner.text, message->owner.text) == 0) {
            *data = next.data;
            return true;
        }
    }
    return false;
}

static bool check_flags(uint16_t flags, cw_error *error)
{
    if (!(flags & FLAG_RESPONSE) || (flags & FLAG_TRUNCATED))
        return cw_fail(error, "the answer is incomplete");
    switch (flags & RCODE_MASK) {
    case ns_r_noerror:
    case ns_r_nxdomain:
        return true;
    case ns_r_servfail:
        return cw_fail(error, "the resolver failed (SERVFAIL)");
    case ns_r_refused:
        return cw_fail(error, "the resolver refused the query (REFUSED)");
    default:
        return cw_fail(error, "the resolver answered with RCODE %d", flags & RCODE_MASK);
    }
}

static bool find_answers(cw_dns_message *message)
{
    const uint8_t *header = message->bytes.data;
    cw_span rest = cw_span_after(message->bytes, NS_HFIXEDSZ);
    if (cw_load_be16(header + 4) != 1 ||
        !cw_dns_message_take_name(message, &rest, &message->owner) || rest.size < NS_QFIXEDSZ)
        return false;
    message->answers = message->answers_end = (size_t)(rest.data - header) + NS_QFIXEDSZ;
    resource_record skipped;
    for (unsigned left = cw_load_be16(header + 6); left > 0; left--)
        if (!read_record(message, &message->answers_end, &skipped))
            return false;
    return true;
}

static bool follow_cnames(cw_dns_message *message, cw_error *error)
{
    for (int followed = 0; followed <= CW_DNS_ALIASES_MAX; followed++) {
        cw_span data;
        message->cursor = message->answers;
        bool found = cw_dns_message_next(message, ns_t_cname, &data);
        message->cursor = message->answers;
        if (!found)
            return true;
        if (!cw_dns_message_take_name(message, &data, &message->owner))
            return cw_fail(error, "a CNAME is malformed");
        message->aliased = true;
    }
    return cw_fail(error, "more than %d aliases in a row", CW_DNS_ALIASES_MAX);
}

bool cw_dns_message_parse(cw_span bytes, cw_dns_message *message, cw_error *error)
{
    if (bytes.size < NS_HFIXEDSZ || bytes.size > NS_MAXMSG)
        return cw_fail(error, "the answer is malformed");
    uint16_t flags = cw_load_be16(bytes.data + 2);
    *message = (cw_dns_message){
        .bytes = bytes,
        .authenticated = flags & FLAG_AUTHENTICATED,
        .name_exists = (flags & RCODE_MASK) != ns_r_nxdomain,
    };
    if (!check_flags(flags, error))
        return false;
    if (!find_answers(message))
        return cw_fail(error, "the answer is malformed");
    return follow_cnames(message, error);
}
