#include "tests/unit/frame/rig.h"

#include <stdio.h>
#include <uv.h>

void finish_loop(void)
{
    uv_run(uv_default_loop(), UV_RUN_DEFAULT);
    ck_assert_int_eq(uv_loop_close(uv_default_loop()), 0);
}

int open_peer(const char *host, cw_address *address)
{
    *address = (cw_address){0};
    snprintf(address->host, sizeof address->host, "%s", host);
    struct sockaddr_storage here;
    socklen_t size = sizeof here;
    ck_assert(cw_address_literal(address, &here));
    int peer = socket(here.ss_family, SOCK_DGRAM, 0);
    ck_assert_int_eq(bind(peer, (struct sockaddr *)&here, size), 0);
    ck_assert_int_eq(getsockname(peer, (struct sockaddr *)&here, &size), 0);
    address->port = ntohs(((struct sockaddr_in *)&here)->sin_port);
    return peer;
}

cw_link_settings udp_settings(const cw_address *listen, const cw_address *remote)
{
    cw_link_settings settings;
    cw_link_settings_init(&settings);
    snprintf(settings.name, sizeof settings.name, "test");
    settings.rate = CW_RATE_UNLIMITED;
    if (listen)
        settings.listen.ip = *listen;
    if (remote)
        settings.remote.ip = *remote;
    return settings;
}

static size_t fill(void *context, uint8_t *frame, cw_ticks now)
{
    numbered *state = context;
    if (state->filled == state->wanted)
        return 0;
    memset(frame, (uint8_t)state->filled, state->frame_size);
    cw_store_be32(frame, state->filled++);
    return state->frame_size;
}

static cw_ticks deadline(void *context)
{
    return CW_NEVER;
}

static void sent(void *context)
{
    numbered *state = context;
    state->confirmed = state->filled;
}

static void abandoned(void *context)
{
    numbered *state = context;
    state->filled = state->confirmed;
    state->abandons++;
}

static void receive(void *context, cw_span channel, cw_span frame, cw_ticks now)
{
    numbered *state = context;
    REQUIRE(frame.size == state->frame_size);
    REQUIRE(cw_load_be32(frame.data) == state->received);
    REQUIRE(frame.data[frame.size - 1] == (uint8_t)state->received);
    state->received++;
    state->channel_changes += memcmp(state->channel, channel.data, channel.size) != 0;
    memcpy(state->channel, channel.data, channel.size);
}

cw_framing numbered_framing(numbered *state)
{
    return (cw_framing){state, fill, deadline, sent, abandoned, receive};
}
