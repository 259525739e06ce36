/*
 * A framing is the protocol that fills and reads a transport's frames. None of its functions may
 * close the transport.
 */
#pragma once

#include "base/clock.h"
#include "base/span.h"

typedef struct cw_framing {
    void *context;

    /*
     * Writes the next frame, of at most the transport's PDU size. Returns its size, or 0 if there
     * is none.
     */
    size_t (*fill)(void *context, uint8_t *frame, cw_ticks now);

    /*
     * After a fill that returned 0, this returns when to fill again without being woken, or
     * CW_NEVER.
     */
    cw_ticks (*deadline)(void *context);

    /* The kernel has taken every frame filled so far. */
    void (*sent)(void *context);

    /* The frames filled since `sent` are discarded; some of them may have left. */
    void (*abandoned)(void *context);

    /* Both spans last only for the call. `channel` tells this sender's frames from all others. */
    void (*receive)(void *context, cw_span channel, cw_span frame, cw_ticks now);
} cw_framing;
