#include "cla/stream/tcpcl/message.h"

#include "base/memory.h"

enum {
    ITEM_CRITICAL = 0x01,
    ITEM_HEAD = 5,
    ITEM_TRANSFER_LENGTH = 1,
    ITEM_CAUSEWAY = 0xca5e, /* a session extension type from the range for private use */
};

/* Another agent may use the same private type, so the item's value starts with this name. */
static const uint8_t causeway_name[] = {'c', 'a', 'u', 's', 'e', 'w', 'a', 'y'};

/* A reader returns zeros past the end and keeps counting, so one check at the end is enough. */
typedef struct reader {
    cw_span bytes;
    uint64_t at;
} reader;

static cw_span read_span(reader *in, uint64_t size)
{
    in->at += size;
    return in->at <= in->bytes.size ? (cw_span){in->bytes.data + in->at - size, (size_t)size}
                                    : (cw_span){0};
}

static inline uint64_t read_number(reader *in, size_t width)
{
    uint8_t padded[sizeof(uint64_t)] = {0};
    cw_span octets = read_span(in, width);
    if (!octets.size)
        return 0;
    memcpy(padded + sizeof padded - width, octets.data, width);
    return cw_load_be64(padded);
}

static uint8_t read_octet(reader *in)
{
    return (uint8_t)read_number(in, 1);
}

/* The version follows the name. A later version may add bytes after it. */
static bool is_causeway_value(cw_span value)
{
    return value.size > sizeof causeway_name &&
           memcmp(value.data, causeway_name, sizeof causeway_name) == 0;
}

/* Returns the fault in the next item, or NULL. */
static const char *read_item(reader *items, cw_tcpcl_message *message)
{
    uint8_t flags = read_octet(items);
    uint64_t type = read_number(items, 2);
    cw_span value = read_span(items, read_number(items, 2));
    if (items->at > items->bytes.size)
        return "its extension items overrun their length";
    if (message->type == CW_TCPCL_SESS_INIT && type == ITEM_CAUSEWAY && is_causeway_value(value)) {
        message->causeway_version = value.data[sizeof causeway_name];
        return NULL;
    }
    if (message->type != CW_TCPCL_XFER_SEGMENT || type != ITEM_TRANSFER_LENGTH)
        return flags & ITEM_CRITICAL ? "it has a critical extension item that we do not know"
                                     : NULL;
    if (message->has_total || value.size != sizeof message->total)
        return "its Transfer Length is repeated or malformed";
    message->has_total = true;
    message->total = cw_load_be64(value.data);
    return NULL;
}

static void read_items(reader *in, cw_tcpcl_message *message)
{
    reader items = {read_span(in, read_number(in, 4)), 0};
    while (items.at < items.bytes.size && !message->items_fault)
        message->items_fault = read_item(&items, message);
}

uint64_t cw_tcpcl_decode(cw_span bytes, cw_tcpcl_message *message)
{
    reader in = {bytes, 0};
    *message = (cw_tcpcl_message){.type = read_octet(&in)};
    switch (message->type) {
    case CW_TCPCL_XFER_SEGMENT:
    case CW_TCPCL_XFER_ACK:
        message->flags = read_octet(&in);
        message->transfer = read_number(&in, 8);
        if (message->type == CW_TCPCL_XFER_SEGMENT && (message->flags & CW_TCPCL_START))
            read_items(&in, message);
        message->length = read_number(&in, 8);
        break;
    case CW_TCPCL_XFER_REFUSE:
        message->reason = read_octet(&in);
        message->transfer = read_number(&in, 8);
        break;
    case CW_TCPCL_SESS_TERM:
        message->flags = read_octet(&in);
        message->reason = read_octet(&in);
        break;
    case CW_TCPCL_MSG_REJECT:
        message->reason = read_octet(&in);
        message->rejected = read_octet(&in);
        break;
    case CW_TCPCL_SESS_INIT:
        message->keepalive = (uint16_t)read_number(&in, 2);
        message->segment_mru = read_number(&in, 8);
        message->transfer_mru = read_number(&in, 8);
        message->node = read_span(&in, read_number(&in, 2));
        read_items(&in, message);
        break;
    default:
        break;
    }
    return in.at;
}

static inline uint8_t *put(uint8_t *at, uint64_t value, size_t width)
{
    uint8_t padded[sizeof value];
    cw_store_be64(padded, value);
    return mempcpy(at, padded + sizeof padded - width, width);
}

/* Writes the head of a list that has one item, which is not critical. */
static uint8_t *put_only_item(uint8_t *at, uint16_t type, size_t size)
{
    at = put(at, ITEM_HEAD + size, CW_TCPCL_ITEMS_LENGTH);
    at = put(at, 0, 1);
    at = put(at, type, 2);
    return put(at, size, 2);
}

static uint8_t *put_items(uint8_t *at, const cw_tcpcl_message *message)
{
    if (message->has_total) {
        at = put_only_item(at, ITEM_TRANSFER_LENGTH, sizeof message->total);
        return put(at, message->total, sizeof message->total);
    }
    if (message->causeway_version) {
        at = put_only_item(at, ITEM_CAUSEWAY, sizeof causeway_name + 1);
        at = mempcpy(at, causeway_name, sizeof causeway_name);
        return put(at, message->causeway_version, 1);
    }
    return put(at, 0, CW_TCPCL_ITEMS_LENGTH);
}

void cw_tcpcl_encode(const cw_tcpcl_message *message, cw_stream_batch *batch)
{
    uint8_t bytes[CW_STREAM_MESSAGE_MAX];
    uint8_t *at = put(bytes, message->type, 1);
    switch (message->type) {
    case CW_TCPCL_XFER_SEGMENT:
    case CW_TCPCL_XFER_ACK:
        at = put(at, message->flags, 1);
        at = put(at, message->transfer, 8);
        if (message->type == CW_TCPCL_XFER_SEGMENT && (message->flags & CW_TCPCL_START))
            at = put_items(at, message);
        at = put(at, message->length, 8);
        break;
    case CW_TCPCL_XFER_REFUSE:
        at = put(at, message->reason, 1);
        at = put(at, message->transfer, 8);
        break;
    case CW_TCPCL_SESS_TERM:
        at = put(at, message->flags, 1);
        at = put(at, message->reason, 1);
        break;
    case CW_TCPCL_MSG_REJECT:
        at = put(at, message->reason, 1);
        at = put(at, message->rejected, 1);
        break;
    case CW_TCPCL_SESS_INIT:
        at = put(at, message->keepalive, 2);
        at = put(at, message->segment_mru, 8);
        at = put(at, message->transfer_mru, 8);
        at = put(at, message->node.size, 2);
        at = mempcpy(at, message->node.data, message->node.size);
        at = put_items(at, message);
        break;
    default:
        break;
    }
    cw_stream_batch_copy(batch, (cw_span){bytes, (size_t)(at - bytes)});
}

const char *cw_tcpcl_refusal_name(uint8_t reason)
{
    static const char *const names[] = {"no reason given",    "completed",      "no resources",
                                        "retransmit",         "not acceptable", "extension failure",
                                        "session terminating"};
    return names[reason < CW_COUNT(names) ? reason : CW_TCPCL_REFUSE_UNKNOWN];
}

const char *cw_tcpcl_termination_name(uint8_t reason)
{
    static const char *const names[] = {"no reason given",  "idle timeout",
                                        "version mismatch", "busy",
                                        "contact failure",  "resource exhaustion"};
    return names[reason < CW_COUNT(names) ? reason : CW_TCPCL_TERM_UNKNOWN];
}
