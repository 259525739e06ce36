/* Wi-Fi carries Remote ID in Beacons and in NAN service discovery frames. */
#pragma once

#include "drip/capture/framing.h"

cw_radio_reader cw_wifi_read, cw_wifi_read_radiotap, cw_wifi_read_prism, cw_wifi_read_avs,
    cw_wifi_read_tzsp;

/* Reads Remote ID from anywhere in a Beacon or a NAN frame, and returns whether there was any. */
bool cw_wifi_search(cw_span bytes, cw_radio *radio);

/* Writes a Beacon, and returns its size. */
size_t cw_wifi_write(const cw_drip_frame *frame, uint8_t *out);
