/* The Wi-Fi and Bluetooth readers share these types and functions. */
#pragma once

#include "drip/astm.h"

/* `frame` points into the packet, and at `address`. */
typedef struct cw_radio_frame {
    cw_drip_frame frame;
    uint8_t address[CW_ASTM_ADDRESS_SIZE];
} cw_radio_frame;

enum {
    CW_RADIO_APPLICATION_CODE = 0x0d, /* This code stands for Open Drone ID. */
};

typedef bool cw_radio_reader(cw_span packet, cw_radio_frame *found);

/* The payload is a counter followed by a message or a pack. */
cw_radio_reader cw_radio_read_payload;
uint8_t *cw_radio_write_payload(const cw_drip_frame *frame, uint8_t *out);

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
