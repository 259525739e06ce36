#include "tests/unit/stream/rig.h"

#include <stdio.h>

#include "base/hex.h"
#include "base/log.h"

stream_rig rig;

static cw_outgoing *pull(void *context, cw_priority priority)
{
    for (size_t i = 0; i < rig.offered; i++) {
        if (!rig.is_pulled[i] && rig.outgoing[i].priority == priority) {
            rig.is_pulled[i] = true;
            rig.pulled++;
            return &rig.outgoing[i];
        }
    }
    return NULL;
}

static void done(cw_outgoing *outgoing, cw_outgoing_outcome outcome)
{
    char *note = &rig.outcomes[outgoing - rig.outgoing];
    REQUIRE(*note == '-');
    *note = "SARNX"[outcome];
}

static void receive(void *context, cw_buffer *bundle, cw_receipt *receipt)
{
    size_t used = strlen(rig.received);
    snprintf(rig.received + used, sizeof rig.received - used, "%.*s;", (int)bundle->size,
             bundle->data);
    cw_buffer_release(bundle);
    if (rig.keep_receipts)
        rig.receipts[rig.receipt_count++] = receipt;
    else if (receipt)
        receipt->settle(receipt, CW_RECEIPT_SAFE, NULL);
}

static void wake(void *context)
{
}

void rig_open(const cw_stream_protocol *protocol, bool dialled)
{
    cw_log_set_level(CW_LOG_ERROR);
    rig = (stream_rig){.shared = {.host = {NULL, pull, receive}, .free_memory = 1000}};
    cw_link_settings *settings = &rig.shared.settings;
    cw_link_settings_init(settings);
    settings->node = (cw_eid_text){"ipn:1.0"};
    settings->neighbor = (cw_eid_text){"ipn:2.0"};
    settings->max_bundle_size = 100;
    settings->rate = CW_RATE_UNLIMITED;
    rig.input = cw_buffer_new(1);
    rig.session =
        cw_stream_session_new(protocol, &rig.shared, &(cw_stream_owner){.wake = wake}, dialled, 0);
    rig.session->active = true;
}

void rig_close(void)
{
    cw_stream_session_free(rig.session);
    cw_buffer_release(rig.input);
    REQUIRE(rig.shared.free_memory == 1000);
}

/* From a copy of the exact size, so that a sanitizer sees any read past the end. */
void rig_feed_bytes(cw_span bytes)
{
    REQUIRE(cw_buffer_append(&rig.input, bytes));
    cw_buffer *exact = cw_buffer_copy(cw_buffer_span(rig.input));
    size_t taken = cw_stream_session_receive(rig.session, cw_buffer_span(exact), rig.now);
    rig.input->size -= taken;
    memcpy(rig.input->data, exact->data + taken, rig.input->size);
    cw_buffer_release(exact);
}

void rig_feed(const char *hex)
{
    rig_feed_cut(hex, 0);
}

void rig_feed_cut(const char *hex, size_t cut)
{
    cw_buffer *bytes = *hex ? test_hex(hex) : cw_buffer_new(1);
    if (cut <= bytes->size) {
        rig_feed_bytes((cw_span){bytes->data, cut});
        rig_feed_bytes(cw_span_after(cw_buffer_span(bytes), cut));
    } else {
        for (size_t i = 0; i < bytes->size; i++)
            rig_feed_bytes((cw_span){bytes->data + i, 1});
    }
    cw_buffer_release(bytes);
}

void rig_offer(const char *content)
{
    rig_offer_at(CW_PRIORITY_NORMAL, content);
}

void rig_offer_at(cw_priority priority, const char *content)
{
    cw_outgoing *outgoing = &rig.outgoing[rig.offered];
    *outgoing = (cw_outgoing){.priority = priority, .done = done};
    cw_chain_add(&outgoing->bytes, (cw_span){(const uint8_t *)content, 1});
    cw_chain_add(&outgoing->bytes, (cw_span){(const uint8_t *)content + 1, strlen(content) - 1});
    rig.outcomes[rig.offered++] = '-';
}

const char *rig_write(size_t limit)
{
    static char hex[4096];
    cw_stream_batch *batch = &rig.session->batch;
    if (!cw_stream_batch_size(batch) && rig.session->state != CW_STREAM_OVER)
        rig.session->protocol->fill(rig.session, limit, rig.now);
    size_t size = 0;
    hex[0] = '\0';
    for (size_t i = batch->first; i < batch->count && size < limit; i++) {
        cw_span part = {batch->parts[i].iov_base, CW_MIN(batch->parts[i].iov_len, limit - size)};
        REQUIRE(2 * (size + part.size) < sizeof hex);
        cw_hex_encode(hex + 2 * size, part);
        size += part.size;
    }
    if (size)
        cw_stream_session_wrote(rig.session, size, rig.now);
    return hex;
}

const char *rig_squeeze(const char *hex)
{
    static char squeezed[4096];
    char *to = squeezed;
    for (; *hex; hex++)
        if (*hex != ' ')
            *to++ = *hex;
    *to = '\0';
    return squeezed;
}

cw_ticks rig_wait(cw_duration duration)
{
    rig.now += duration;
    return rig.session->protocol->check_timers(rig.session, rig.now);
}
