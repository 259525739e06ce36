#include "cla/frame/escort.h"

#include "base/memory.h"

/* No event says that the kernel's queue has drained, so it is asked at growing intervals. */
enum {
    SHORTEST_PAUSE_MS = 1,
    LONGEST_PAUSE_MS = 32,
};

struct cw_escort {
    cw_byte_stream *stream;
    cw_list waiting; /* the oldest is first */
    uv_timer_t timer;
    uint64_t pause;
};

typedef struct stand_in {
    cw_outgoing outgoing;
    cw_outgoing *original;
    cw_escort *escort;
    uint64_t end; /* a place in the stream that is at or after its last octet */
} stand_in;

static void finish(stand_in *it, cw_outgoing_outcome outcome)
{
    cw_outgoing *original = it->original;
    free(it);
    original->done(original, outcome);
}

static bool finish_delivered(cw_escort *escort)
{
    uint64_t delivered = cw_byte_stream_delivered(escort->stream);
    bool any = false;
    for (stand_in *it;
         (it = CW_LIST_FIRST(&escort->waiting, stand_in, outgoing.node)) && it->end <= delivered;
         any = true) {
        cw_list_shift(&escort->waiting);
        finish(it, CW_OUTGOING_SENT);
    }
    return any;
}

static void on_timer(uv_timer_t *timer)
{
    cw_escort *escort = timer->data;
    escort->pause =
        finish_delivered(escort) ? SHORTEST_PAUSE_MS : CW_MIN(2 * escort->pause, LONGEST_PAUSE_MS);
    if (!cw_list_empty(&escort->waiting))
        uv_timer_start(timer, on_timer, escort->pause, 0);
}

static void on_done(cw_outgoing *outgoing, cw_outgoing_outcome outcome)
{
    stand_in *it = CW_CONTAINER(outgoing, stand_in, outgoing);
    cw_escort *escort = it->escort;
    if (outcome != CW_OUTGOING_SENT) {
        finish(it, outcome);
        return;
    }
    it->end = cw_byte_stream_written(escort->stream);
    if (cw_list_empty(&escort->waiting)) {
        escort->pause = SHORTEST_PAUSE_MS;
        uv_timer_start(&escort->timer, on_timer, 0, 0);
    }
    cw_list_append(&escort->waiting, &outgoing->node);
}

static void on_written(cw_outgoing *outgoing)
{
    cw_outgoing *original = CW_CONTAINER(outgoing, stand_in, outgoing)->original;
    original->written(original);
}

cw_escort *cw_escort_open(uv_loop_t *loop, cw_byte_stream *stream)
{
    cw_escort *escort = CW_NEW(cw_escort);
    escort->stream = stream;
    cw_list_init(&escort->waiting);
    uv_timer_init(loop, &escort->timer);
    escort->timer.data = escort;
    return escort;
}

cw_outgoing *cw_escort_take(cw_escort *escort, cw_outgoing *outgoing)
{
    stand_in *it = CW_NEW(stand_in);
    *it = (stand_in){.outgoing = *outgoing, .original = outgoing, .escort = escort};
    it->outgoing.done = on_done;
    it->outgoing.written = outgoing->written ? on_written : NULL;
    return &it->outgoing;
}

void cw_escort_recall(cw_escort *escort)
{
    if (!escort)
        return;
    finish_delivered(escort);
    cw_outgoing_finish_all(&escort->waiting, CW_OUTGOING_RETURNED);
}

static void on_closed(uv_handle_t *timer)
{
    free(timer->data);
}

void cw_escort_close(cw_escort *escort)
{
    cw_escort_recall(escort);
    if (escort)
        uv_close((uv_handle_t *)&escort->timer, on_closed);
}
