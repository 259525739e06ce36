#include "cla/stream/session.h"

#include <stdarg.h>
#include <stdio.h>

#include "cla/fault.h"

cw_stream_session *cw_stream_session_new(const cw_stream_protocol *protocol,
                                         cw_stream_shared *shared, const cw_stream_owner *owner,
                                         bool dialled, cw_ticks now)
{
    cw_stream_session *session = cw_alloc(protocol->session_size);
    *session = (cw_stream_session){
        .protocol = protocol,
        .shared = shared,
        .owner = *owner,
        .dialled = dialled,
        .max_bundle_size = shared->settings.max_bundle_size,
        .began = now,
        .last_read = now,
        .last_write = now,
        .last_bundle = CW_ALWAYS,
        .body.free_memory = &shared->free_memory,
        .burst = {.size = CW_STREAM_BURST_MAX, .since = now},
    };
    cw_stream_batch_init(&session->batch);
    protocol->start(session);
    return session;
}

void cw_stream_session_free(cw_stream_session *session)
{
    if (session->body.buffer)
        session->shared->counters[CW_STREAM_INCOMPLETE]++;
    session->protocol->finish(session);
    cw_stream_body_skip(&session->body, 0);
    cw_stream_batch_free(&session->batch);
    free(session);
}

static bool takes_input(const cw_stream_session *session)
{
    return session->state != CW_STREAM_SECURING && session->state != CW_STREAM_OVER;
}

size_t cw_stream_session_receive(cw_stream_session *session, cw_span bytes, cw_ticks now)
{
    cw_stream_body *body = &session->body;
    cw_span rest = bytes;
    session->last_read = now;
    session->stalled = false;
    while (rest.size && takes_input(session)) {
        if (body->wanted) {
            session->carried_data = true;
            rest = cw_stream_body_take(body, rest);
            if (!body->wanted)
                session->protocol->content_ended(session, now);
            continue;
        }
        size_t head = session->protocol->read_head(session, rest, now);
        if (!head)
            break;
        rest = cw_span_after(rest, head);
    }
    return bytes.size - rest.size;
}

void cw_stream_session_wrote(cw_stream_session *session, size_t size, cw_ticks now)
{
    session->last_write = now;
    cw_stream_batch_advance(&session->batch, size);
    session->protocol->wrote(session);
}

void cw_stream_session_fail(cw_stream_session *session, const char *format, ...)
{
    if (session->state == CW_STREAM_OVER)
        return;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(session->why.message, sizeof session->why.message, format, arguments);
    va_end(arguments);
    session->state = CW_STREAM_OVER;
    session->failed = true;
}

cw_outgoing *cw_stream_session_pull(cw_stream_session *session, cw_priority priority)
{
    if (!session->active || session->state != CW_STREAM_OPEN)
        return NULL;
    return cw_link_pull(&session->shared->host, priority, session->max_bundle_size);
}

cw_ticks cw_stream_session_keepalive_due(const cw_stream_session *session, cw_duration interval)
{
    return interval && !cw_stream_batch_size(&session->batch) ? session->last_write + interval
                                                              : CW_NEVER;
}

void cw_stream_session_decline(cw_stream_session *session, const char *cause)
{
    session->shared->counters[CW_STREAM_DECLINED]++;
    cw_link_warn(&session->shared->settings, CW_FAULT_DECLINED, "link %s declined a bundle: %s",
                 session->shared->settings.name, cause);
}
