/* The Wi-Fi and Bluetooth readers share these types and functions. */
#pragma once

#include "drip/capture/report.h"

enum {
    CW_RADIO_APPLICATION_CODE = 0x0d, /* This code stands for Open Drone ID. */
    CW_RADIO_CAUSES_MAX = 8,
    CW_RADIO_SPLITS_MAX = 8,
    CW_RADIO_ADVERTISEMENT_MAX = 1650,
};

typedef void cw_radio_text_fn(void *context, const char *message);

/* A radio turns packets into frames, and counts what it cannot. Zero all but its callbacks. */
typedef struct cw_radio {
    cw_drip_frame_fn *on_frame;
    cw_radio_text_fn *on_fault; /* It gets the first malformed frame of each cause. */
    void *context;

    /* These describe the packet that is being read. */
    cw_time time;
    uint32_t interface;
    uint8_t address[CW_ASTM_ADDRESS_SIZE];
    bool has_address, is_damaged, is_cut;

    uint64_t packets, frames, damaged, cut;
    struct cw_radio_cause {
        cw_error error;
        uint64_t count;
    } causes[CW_RADIO_CAUSES_MAX + 1]; /* The last counts all further ones. */

    /* A Bluetooth controller splits these advertisements over several events. */
    struct cw_radio_split {
        uint8_t data[CW_RADIO_ADVERTISEMENT_MAX], address[CW_ASTM_ADDRESS_SIZE], set;
        size_t size; /* It is 0 for a free place. */
        uint32_t interface;
        cw_time time;
    } splits[CW_RADIO_SPLITS_MAX];
} cw_radio;

typedef void cw_radio_reader(cw_span packet, cw_radio *radio);

/* The payload is a counter followed by a message or a pack. */
cw_radio_reader cw_radio_read_payload;
uint8_t *cw_radio_write_payload(const cw_drip_frame *frame, uint8_t *out);

/* Reads a message or a pack. `counter` may be NULL. */
void cw_radio_read_frame(cw_span data, const uint8_t *counter, cw_radio *radio);

/* Counts a frame that is Remote ID and cannot be read. */
void cw_radio_refuse(cw_radio *radio, const char *cause);

/*
 * Takes `size` bytes off the front and returns them. If there are fewer, it takes all and returns
 * NULL.
 */
static inline const uint8_t *cw_radio_take(cw_span *rest, size_t size)
{
    const uint8_t *taken = size <= rest->size ? rest->data : NULL;
    *rest = cw_span_after(*rest, taken ? size : rest->size);
    return taken;
}

/* Takes `prefix` off the front if it is there. */
static inline bool cw_radio_accept(cw_span *rest, const uint8_t *prefix, size_t size)
{
    return size <= rest->size && memcmp(rest->data, prefix, size) == 0 && cw_radio_take(rest, size);
}
