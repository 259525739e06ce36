/*
 * Checks the frames that come on a carrier, and hands each to the link of its virtual channel. When
 * none fits, it logs what they look like.
 */
#pragma once

#include <uv.h>

#include "cla/btpu/meter.h"
#include "cla/frame/framing.h"
#include "cla/link.h"
#include "cla/settings_types.h"
#include "cla/space/sequence.h"
#include "cla/space/splitter.h"

typedef struct cw_demux cw_demux;

/* One link. Its owner sets the first two members, and zeroes the rest. */
typedef struct cw_demux_output {
    const cw_link_settings *settings;
    const cw_framing *framing;

    cw_space_sequence sequence;
    cw_btpu_meter meter;
    cw_btpu_timing timing;
    uint64_t frames, octets;
} cw_demux_output;

/* `settings` must outlast it. */
cw_demux *cw_demux_open(uv_loop_t *loop, const cw_link_settings *settings);
void cw_demux_close(cw_demux *demux);

void cw_demux_add(cw_demux *demux, cw_demux_output *output);

/* Accepts one that was not added. */
void cw_demux_remove(cw_demux *demux, const cw_demux_output *output);

/* Takes a datagram, or what a byte stream's splitter has found. */
void cw_demux_receive(cw_demux *demux, cw_span source, cw_span bytes, cw_ticks now);

/* Returns what takes all else that such a splitter meets. */
cw_splitter_user cw_demux_reader(cw_demux *demux);

void cw_demux_count(const cw_demux *demux, cw_link_counter_fn *report, void *context);
