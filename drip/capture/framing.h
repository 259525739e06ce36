/* What radio.h is made of: a reader for each link type, and a writer for each radio. */
#pragma once

#include "drip/capture/radio.h"

enum {
    CW_RADIO_APPLICATION_CODE = 0x0d, /* Open Drone ID */
};

typedef bool cw_radio_reader(cw_span packet, cw_radio_frame *found);

cw_radio_reader cw_wifi_read, cw_wifi_read_radiotap, cw_wifi_read_tzsp;
cw_radio_reader cw_bluetooth_read, cw_bluetooth_read_with_header, cw_bluetooth_read_nordic,
    cw_bluetooth_read_hci, cw_bluetooth_read_hci_with_header, cw_bluetooth_read_monitor;

size_t cw_wifi_write(const cw_drip_frame *frame, uint8_t *out);
size_t cw_bluetooth_write(const cw_drip_frame *frame, uint8_t *out);

/* A counter, and then a message or a pack. */
cw_radio_reader cw_radio_read_payload;
uint8_t *cw_radio_write_payload(const cw_drip_frame *frame, uint8_t *out);

/* Takes `size` bytes off the front and returns them. With fewer, it takes all and is NULL. */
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
