/* Sockets on loopback, and a framing whose frames carry their own number. */
#pragma once

#include "cla/frame/framing.h"
#include "cla/settings.h"
#include "tests/unit/support/test.h"

#define run_until(condition) \
    while (!(condition))     \
    uv_run(uv_default_loop(), UV_RUN_ONCE)

/* Lets closed handles free themselves, and fails if any is left. */
void finish_loop(void);

/* Returns a blocking UDP socket bound to a free port of the literal `host`. */
int open_peer(const char *host, cw_address *address);

/* Returns valid settings of an unpaced btpu-udp link. Either address may be NULL. */
cw_link_settings udp_settings(const cw_address *listen, const cw_address *remote);

typedef struct numbered {
    size_t frame_size;
    uint32_t wanted, filled, confirmed, abandons;
    uint32_t received;
    uint32_t channel_changes;
    uint8_t channel[64];
} numbered;

/* Sends frames until `filled` is `wanted`, and requires frames to arrive whole and in order. */
cw_framing numbered_framing(numbered *state);
