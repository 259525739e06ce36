/*
 * Fills a carrier with the frames of the links that send on it. Each link has its own rate, and the
 * carrier has their sum. It does no I/O and reads no clock.
 */
#pragma once

#include "base/list.h"
#include "cla/frame/framing.h"
#include "cla/settings_types.h"
#include "cla/space/codes.h"

/* One link. Its owner sets the first four members. */
typedef struct cw_mux_input {
    const cw_framing *framing;
    cw_space_header header;
    uint64_t asked; /* its rate, or 0 for no limit */
    bool in_contact;

    cw_list node;
    uint64_t rate; /* less than it asked for, if a serial port cannot carry them all */
    double due;    /* when it has paid for its frames so far */
    bool held_back, has_filled;
    uint64_t frames, octets;
} cw_mux_input;

typedef struct cw_mux {
    const cw_link_settings *settings;
    cw_space_format format;
    size_t pdu_offset;
    uint8_t *unescaped; /* only for KISS */

    cw_list inputs; /* the next to be served is first */
    size_t input_count;
    uint64_t rate;
    double turn; /* the longest that all the others can delay one input */

    uint8_t master_counts[1024];
    cw_space_header idle;
    cw_space_idle_data idle_data;
    uint64_t idle_frames;
} cw_mux;

/* `settings` must outlast the multiplexer. */
void cw_mux_init(cw_mux *mux, const cw_link_settings *settings);
void cw_mux_free(cw_mux *mux);

/* Returns the most that one fill writes. */
size_t cw_mux_largest(const cw_mux *mux);

/* After these, or a change of `asked`, call cw_mux_share. */
void cw_mux_add(cw_mux *mux, cw_mux_input *input);
void cw_mux_remove(cw_mux *mux, cw_mux_input *input);

/* Sets the rate of each input, and returns that of the carrier. 0 is no limit. */
uint64_t cw_mux_share(cw_mux *mux);

/* These do for all inputs what a framing's functions do for one. */
size_t cw_mux_fill(cw_mux *mux, uint8_t *out, cw_ticks now);
cw_ticks cw_mux_deadline(const cw_mux *mux);
void cw_mux_sent(cw_mux *mux);

/* Returns how long the input must wait for a frame, given how long the carrier must. */
cw_duration cw_mux_delay(const cw_mux *mux, const cw_mux_input *input, cw_duration carrier_delay,
                         cw_ticks now);
