#include "cla/stream/prefixed.h"

#include <inttypes.h>

#include "base/cbor.h"
#include "base/memory.h"

enum {
    PREFIX_MAX = 9,
    STCP_PREFIX = 4,
    BYTE_STRING = 0x40,
    ONE_OCTET_LENGTH = BYTE_STRING + 24,
    EIGHT_OCTET_LENGTH = BYTE_STRING + 27,
    TCPCL_MAGIC = 0x64746e21,
};

typedef struct prefixed {
    cw_stream_session session;
    cw_list leaving;   /* the bundles in the batch */
    uint64_t finished; /* the stream offset at which the first of them begins */
} prefixed;

static prefixed *prefixed_of(const cw_stream_session *session)
{
    return CW_CONTAINER(session, prefixed, session);
}

static bool is_stcp(const cw_stream_session *session)
{
    return session->protocol == &cw_stcp;
}

static void start(cw_stream_session *session)
{
    cw_list_init(&prefixed_of(session)->leaving);
    session->state = CW_STREAM_OPEN;
    session->reaches_neighbor = session->dialled;
    if (is_stcp(session))
        session->max_bundle_size = CW_MIN(session->max_bundle_size, UINT32_MAX);
}

static size_t read_stcp_prefix(cw_stream_session *session, cw_span bytes, uint64_t *length)
{
    if (bytes.size < STCP_PREFIX)
        return 0;
    *length = cw_load_be32(bytes.data);
    if (*length != TCPCL_MAGIC || session->last_bundle != CW_ALWAYS)
        return STCP_PREFIX;
    cw_stream_session_fail(session, "the peer speaks TCPCL, not STCP");
    return 0;
}

static size_t read_mtcp_prefix(cw_stream_session *session, cw_span bytes, uint64_t *length)
{
    uint8_t first = bytes.data[0];
    if (first < BYTE_STRING || first > EIGHT_OCTET_LENGTH) {
        cw_stream_session_fail(session,
                               "the peer does not speak MTCP: 0x%02x begins no byte string", first);
        return 0;
    }
    size_t width = first < ONE_OCTET_LENGTH ? 0 : (size_t)1 << (first - ONE_OCTET_LENGTH);
    if (bytes.size <= width)
        return 0;
    *length = width ? 0 : (uint64_t)first - BYTE_STRING;
    for (size_t i = 1; i <= width; i++)
        *length = *length << 8 | bytes.data[i];
    return 1 + width;
}

static size_t read_head(cw_stream_session *session, cw_span bytes, cw_ticks now)
{
    (void)now;
    session->stalled = session->shared->held;
    if (session->stalled)
        return 0;
    uint64_t length = 0;
    size_t size = is_stcp(session) ? read_stcp_prefix(session, bytes, &length)
                                   : read_mtcp_prefix(session, bytes, &length);
    if (!size)
        return 0;

    bool receives = session->shared->host.receive != NULL;
    if (length == 0) {
        session->shared->counters[CW_STREAM_KEEPALIVES_RECEIVED]++;
    } else if (length <= session->shared->settings.max_bundle_size && receives) {
        cw_stream_body_expect(&session->body, length, length);
    } else if (length <= CW_STREAM_SKIP_MAX) {
        cw_stream_session_decline(session, receives ? CW_STREAM_TOO_LARGE : CW_STREAM_SEND_ONLY);
        cw_stream_body_skip(&session->body, length);
    } else {
        cw_stream_session_fail(session, "the peer announced a bundle of %" PRIu64 " bytes", length);
    }
    return size;
}

static void content_ended(cw_stream_session *session, cw_ticks now)
{
    const cw_link_host *host = &session->shared->host;
    cw_buffer *bundle = cw_stream_body_finish(&session->body);
    if (bundle) {
        session->last_bundle = now;
        host->receive(host->context, bundle, NULL);
    } else if (session->body.lost) {
        cw_stream_session_decline(session, CW_STREAM_NO_MEMORY);
    }
}

static cw_span write_mtcp_prefix(size_t length, uint8_t room[PREFIX_MAX])
{
    cw_cbor_writer writer = {room, PREFIX_MAX, 0};
    cw_cbor_begin_bytes(&writer, length);
    return cw_cbor_written(&writer);
}

static cw_span write_prefix(const cw_stream_session *session, size_t length,
                            uint8_t room[PREFIX_MAX])
{
    if (!is_stcp(session))
        return write_mtcp_prefix(length, room);
    cw_store_be32(room, (uint32_t)length);
    return (cw_span){room, STCP_PREFIX};
}

/* A bundle goes into the batch whole, so nothing waits outside the batch. */
static uint64_t bytes_to_send(const cw_stream_session *session, const cw_link_settings *settings,
                              cw_priority priority, uint64_t size)
{
    (void)session;
    (void)priority;
    uint8_t room[PREFIX_MAX];
    return size + (settings->type == CW_LINK_STCP
                       ? STCP_PREFIX
                       : write_mtcp_prefix(cw_saturate_size(size), room).size);
}

static cw_outgoing *pull_most_urgent(cw_stream_session *session)
{
    cw_outgoing *outgoing = NULL;
    for (cw_priority priority = CW_PRIORITIES; !outgoing && priority-- > 0;)
        outgoing = cw_stream_session_pull(session, priority);
    return outgoing;
}

static cw_ticks keepalive_due(const cw_stream_session *session)
{
    bool wanted = is_stcp(session) && session->dialled;
    return cw_stream_session_keepalive_due(session,
                                           wanted ? session->shared->settings.keepalive : 0);
}

static void fill(cw_stream_session *session, size_t budget, cw_ticks now)
{
    prefixed *self = prefixed_of(session);
    cw_stream_batch *batch = &session->batch;
    uint8_t room[PREFIX_MAX];
    cw_outgoing *outgoing;

    self->finished = batch->written;
    while (cw_stream_batch_size(batch) < budget && cw_stream_batch_has_room(batch) &&
           (outgoing = pull_most_urgent(session))) {
        cw_list_append(&self->leaving, &outgoing->node);
        cw_stream_batch_copy(batch, write_prefix(session, outgoing->bytes.size, room));
        cw_stream_batch_add_content(batch, &outgoing->bytes);
    }
    if (now >= keepalive_due(session)) {
        cw_stream_batch_copy(batch, write_prefix(session, 0, room));
        session->shared->counters[CW_STREAM_KEEPALIVES_SENT]++;
    }
}

static void wrote(cw_stream_session *session)
{
    prefixed *self = prefixed_of(session);
    if (!cw_stream_batch_size(&session->batch))
        cw_outgoing_finish_all(&self->leaving, CW_OUTGOING_SENT);

    uint8_t room[PREFIX_MAX];
    CW_LIST_EACH(outgoing, &self->leaving, cw_outgoing, node) {
        size_t size = outgoing->bytes.size;
        uint64_t end = self->finished + write_prefix(session, size, room).size + size;
        if (end > session->batch.written)
            return;
        self->finished = end;
        cw_list_remove(&outgoing->node);
        outgoing->done(outgoing, CW_OUTGOING_SENT);
    }
}

/* Silence between bundles is allowed, since MTCP has no keepalive and closing could lose data. */
static cw_ticks check_timers(cw_stream_session *session, cw_ticks now)
{
    cw_duration timeout = session->shared->settings.idle_timeout;
    cw_ticks give_up = session->body.wanted ? session->last_read + timeout : CW_NEVER;
    if (now >= give_up)
        cw_stream_session_fail(session, "the peer fell silent for %s in the middle of a bundle",
                               cw_format_duration(timeout).text);
    return CW_MIN(give_up, keepalive_due(session));
}

static bool has_outgoing(const cw_stream_session *session)
{
    return !cw_list_empty(&prefixed_of(session)->leaving);
}

static void finish(cw_stream_session *session)
{
    cw_outgoing_finish_all(&prefixed_of(session)->leaving, CW_OUTGOING_RETURNED);
}

#define PREFIXED_PROTOCOL                                                         \
    {                                                                             \
        .session_size = sizeof(prefixed), .start = start, .read_head = read_head, \
        .content_ended = content_ended, .fill = fill, .wrote = wrote,             \
        .check_timers = check_timers, .has_outgoing = has_outgoing,               \
        .bytes_to_send = bytes_to_send, .finish = finish,                         \
    }

const cw_stream_protocol cw_mtcp = PREFIXED_PROTOCOL;
const cw_stream_protocol cw_stcp = PREFIXED_PROTOCOL;
