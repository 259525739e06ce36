/* What a protocol gives a port: the content of frames. None of these may close the port. */
#pragma once

#include "base/clock.h"
#include "base/span.h"

typedef struct cw_framing {
    void *context;

    /* Writes the next frame, of at most the port's PDU size, and returns its size; or 0. */
    size_t (*fill)(void *context, uint8_t *frame, cw_ticks now);

    /* After a fill that gave 0: when to fill again even if the port is not woken, or CW_NEVER. */
    cw_ticks (*deadline)(void *context);

    /* The kernel has taken every frame filled so far. */
    void (*sent)(void *context);

    /* The frames filled since `sent` are discarded; some of them may have left. */
    void (*abandoned)(void *context);

    /* Both spans last only for the call. `channel` tells this sender's frames from all others. */
    void (*receive)(void *context, cw_span channel, cw_span frame, cw_ticks now);
} cw_framing;
