#include "plugins/ud3tn/feed/aap2.h"

#include <inttypes.h>
#include <stdio.h>

#include "base/memory.h"
#include "base/table.h"
#include "plugins/ud3tn/feed/protobuf.h"

/* These are the field numbers of each message. */
// clang-format off
enum { MESSAGE_CONFIG = 2 };
enum { WELCOME_NODE = 1 };
enum { CONFIG_SUBSCRIBER = 1, CONFIG_RIGHTS, CONFIG_SECRET, CONFIG_ENDPOINT, CONFIG_KEEPALIVE };
enum { ADU_PAYLOAD_LENGTH = 5 };
enum { EVENT_BUNDLE = 1, EVENT_REASON, EVENT_SIZES };
enum { BUNDLE_DESTINATION = 2, BUNDLE_PAYLOAD_LENGTH = 5, BUNDLE_FRAGMENT_OFFSET };
enum { SIZES_WHOLE = 1, SIZES_FIRST_FRAGMENT, SIZES_LAST_FRAGMENT };
enum { LINK_STATUS = 1, LINK_NODE, LINK_ADDRESS, LINK_FLAG };
enum { RESPONSE_STATUS = 1, RESPONSE_RESULT };
enum { RESULT_HOP = 1 };
enum { HOP_NODE = 1, HOP_OFFSET, HOP_LENGTH };
// clang-format on

enum {
    FIELDS = 8, /* We read none with a higher number. */
    RIGHT_TO_LINKS = 1,
    RIGHT_TO_DISPATCH = 2,
    STATUS_UP = 3,
    FLAG_DIRECT = 1,
};

/* Indexes a message's fields by number. Those that it lacks are zero, as in proto3. */
static bool read_fields(cw_span bytes, cw_pb_field fields[FIELDS])
{
    memset(fields, 0, FIELDS * sizeof *fields);
    for (cw_pb_field field; bytes.size;) {
        if (!cw_pb_read_field(&bytes, &field))
            return false;
        if (field.number < FIELDS)
            fields[field.number] = field;
    }
    return true;
}

static bool read_event(const cw_pb_field fields[FIELDS], cw_aap2_event *event)
{
    cw_pb_field bundle[FIELDS], sizes[FIELDS];
    cw_span header = fields[EVENT_BUNDLE].bytes;
    if (!header.size || !read_fields(header, bundle) ||
        !read_fields(fields[EVENT_SIZES].bytes, sizes))
        return false;
    *event = (cw_aap2_event){
        .reason = fields[EVENT_REASON].value,
        .identity = cw_hash(header.data, header.size),
        .size = sizes[SIZES_WHOLE].value,
        .payload_length = bundle[BUNDLE_PAYLOAD_LENGTH].value,
        .fragment_offset = bundle[BUNDLE_FRAGMENT_OFFSET].value,
        .fragment_overhead =
            CW_MAX(sizes[SIZES_FIRST_FRAGMENT].value, sizes[SIZES_LAST_FRAGMENT].value),
    };
    cw_span text = bundle[BUNDLE_DESTINATION].bytes;
    if (!text.size || !cw_eid_parse((const char *)text.data, text.size, &event->destination, NULL))
        event->destination = (cw_eid){0};
    return true;
}

bool cw_aap2_read_message(cw_span bytes, cw_aap2_message *message)
{
    cw_pb_field body, fields[FIELDS];
    if (!cw_pb_read_field(&bytes, &body) || !read_fields(body.bytes, fields))
        return false;
    *message = (cw_aap2_message){.kind = body.number};
    switch (message->kind) {
    case CW_AAP2_WELCOME:
        message->node = fields[WELCOME_NODE].bytes;
        return true;
    case CW_AAP2_ADU:
        message->payload_length = fields[ADU_PAYLOAD_LENGTH].value;
        return true;
    case CW_AAP2_DISPATCH:
        return read_event(fields, &message->event);
    case CW_AAP2_LINK:
        message->node = fields[LINK_NODE].bytes;
        message->link_address = fields[LINK_ADDRESS].bytes;
        message->link_up = fields[LINK_STATUS].value == STATUS_UP;
        return true;
    default:
        return true;
    }
}

bool cw_aap2_read_response(cw_span bytes, uint64_t *status)
{
    cw_pb_field fields[FIELDS];
    if (!read_fields(bytes, fields))
        return false;
    *status = fields[RESPONSE_STATUS].value;
    return true;
}

static void put_request(cw_buffer **out, unsigned kind, cw_buffer *body)
{
    cw_buffer *message = NULL;
    cw_pb_put_message(&message, kind, body);
    cw_pb_put_delimited(out, message);
}

void cw_aap2_put_config(cw_buffer **out, const char *endpoint, const char *secret, bool subscriber,
                        unsigned keepalive_seconds)
{
    cw_buffer *config = NULL;
    cw_pb_put_number(&config, CONFIG_SUBSCRIBER, subscriber);
    cw_pb_put_number(&config, CONFIG_RIGHTS, RIGHT_TO_LINKS | (subscriber ? RIGHT_TO_DISPATCH : 0));
    cw_pb_put_text(&config, CONFIG_SECRET, secret);
    cw_pb_put_text(&config, CONFIG_ENDPOINT, endpoint);
    cw_pb_put_number(&config, CONFIG_KEEPALIVE, keepalive_seconds);
    put_request(out, MESSAGE_CONFIG, config);
}

void cw_aap2_put_link(cw_buffer **out, const char *node, const char *address)
{
    cw_buffer *link = NULL;
    cw_pb_put_number(&link, LINK_STATUS, STATUS_UP);
    cw_pb_put_text(&link, LINK_NODE, node);
    cw_pb_put_text(&link, LINK_ADDRESS, address);
    cw_pb_put_number(&link, LINK_FLAG, FLAG_DIRECT);
    put_request(out, CW_AAP2_LINK, link);
}

void cw_aap2_put_status(cw_buffer **out, cw_aap2_status status)
{
    cw_buffer *response = NULL;
    cw_pb_put_number(&response, RESPONSE_STATUS, status);
    cw_pb_put_delimited(out, response);
}

static void put_hop(cw_buffer **result, const char *node, uint64_t offset, uint64_t length)
{
    cw_buffer *hop = NULL;
    cw_pb_put_text(&hop, HOP_NODE, node);
    if (length) {
        cw_pb_put_number(&hop, HOP_OFFSET, offset);
        cw_pb_put_number(&hop, HOP_LENGTH, length);
    }
    cw_pb_put_message(result, RESULT_HOP, hop);
}

void cw_aap2_put_plan(cw_buffer **out, const cw_aap2_event *event, cw_aap2_plan plan)
{
    cw_buffer *response = NULL, *result = NULL;
    if (plan.node && !plan.fragment)
        put_hop(&result, plan.node, 0, 0);
    for (uint64_t done = 0; plan.fragment && done < event->payload_length; done += plan.fragment)
        put_hop(&result, plan.node, event->fragment_offset + done,
                CW_MIN(plan.fragment, event->payload_length - done));
    cw_pb_put_number(&response, RESPONSE_STATUS, CW_AAP2_SUCCESS);
    cw_pb_put_message(&response, RESPONSE_RESULT, result);
    cw_pb_put_delimited(out, response);
}

cw_eid_text cw_aap2_eid_format(const cw_eid *eid)
{
    if (eid->scheme != CW_EID_IPN)
        return cw_eid_format(eid);
    cw_eid_text out;
    snprintf(out.text, sizeof out.text, "ipn:%" PRIu64 ".%" PRIu64,
             (uint64_t)eid->ipn.allocator << 32 | eid->ipn.node, eid->ipn.service);
    return out;
}
