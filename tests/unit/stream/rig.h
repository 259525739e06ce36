/* One session with no socket: the test plays its peer, its connection and its host. */
#pragma once

#include "cla/stream/prefixed.h"
#include "cla/stream/tcpcl/session.h"
#include "tests/unit/support/test.h"

enum {
    RIG_MAX = 16
};

typedef struct stream_rig {
    cw_stream_shared shared;
    cw_stream_session *session;
    cw_ticks now;
    cw_buffer *input; /* what the session has not taken */

    char received[256]; /* each bundle, and a semicolon */
    cw_receipt *receipts[RIG_MAX];
    size_t receipt_count;
    bool keep_receipts; /* otherwise they are settled as safe at once */

    cw_outgoing outgoing[RIG_MAX];
    bool is_pulled[RIG_MAX];
    size_t offered, pulled;

    /* Each bundle is - (unfinished), Sent, Acknowledged, Returned, No room or refused (X). */
    char outcomes[RIG_MAX + 1];
} stream_rig;

extern stream_rig rig;

/* We are ipn:1.0, the neighbor is ipn:2.0, and a bundle has at most 100 bytes. */
void rig_open(const cw_stream_protocol *protocol, bool dialled);
void rig_close(void);

void rig_feed_bytes(cw_span bytes);
void rig_feed(const char *hex);

/* Feeds the bytes in two parts; or one at a time if `cut` is past their end. */
void rig_feed_cut(const char *hex, size_t cut);

/* Offers a bundle of normal priority, or of the one given. */
void rig_offer(const char *content);
void rig_offer_at(cw_priority priority, const char *content);

/* Fills the batch if it is empty, and returns up to `limit` bytes of it as hex. */
const char *rig_write(size_t limit);

/* Requires all that the session now has to say to be this; spaces do not count. */
#define rig_expect(hex) ck_assert_str_eq(rig_write(SIZE_MAX), rig_squeeze(hex))
const char *rig_squeeze(const char *hex);

/* Moves the clock on, and returns the session's next deadline. */
cw_ticks rig_wait(cw_duration duration);
