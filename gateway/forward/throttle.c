#include "gateway/forward/throttle.h"

enum {
    HIGH_WATER = 3 << 20,
    LOW_WATER = 3 << 19
};
#define PATIENCE (50 * CW_MILLISECOND)

static void resume(uv_timer_t *timer)
{
    cw_senders_release(&CW_CONTAINER(timer, cw_throttle, timer)->paused);
}

void cw_throttle_open(cw_throttle *throttle, uv_loop_t *loop)
{
    cw_list_init(&throttle->paused);
    uv_timer_init(loop, &throttle->timer);
}

void cw_throttle_close(cw_throttle *throttle)
{
    uv_close((uv_handle_t *)&throttle->timer, NULL);
}

void cw_throttle_grew(cw_throttle *throttle, cw_queue *queue, cw_sender *sender)
{
    if (queue->cost < HIGH_WATER)
        return;
    cw_ticks now = cw_ticks_now();
    if (!queue->high_since)
        queue->high_since = now;
    cw_duration left = queue->high_since + PATIENCE - now;
    if (left <= 0)
        return;
    cw_sender_hold(sender, &throttle->paused);
    if (!uv_is_active((uv_handle_t *)&throttle->timer))
        uv_timer_start(&throttle->timer, resume, cw_duration_to_timer(left), 0);
}

void cw_throttle_shrank(cw_throttle *throttle, cw_queue *queue)
{
    if (!queue->high_since || queue->cost > LOW_WATER)
        return;
    queue->high_since = 0;
    if (!cw_list_empty(&throttle->paused))
        uv_timer_start(&throttle->timer, resume, 0, 0);
}
