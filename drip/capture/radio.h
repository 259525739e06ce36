/*
 * These functions read and write Remote ID in Wi-Fi and Bluetooth packets, as captures of each link
 * type hold them.
 */
#pragma once

#include "drip/capture/framing.h"

enum {
    CW_RADIO_PACKET_MAX = 320, /* This limits the packets that are written. */
};

/* Link types are libpcap's DLT_ numbers. */
bool cw_radio_supports(int link_type);

/* Returns false if the packet has no Remote ID, or the radio found it damaged. It sets no time. */
bool cw_radio_read(int link_type, cw_span packet, cw_radio_frame *found);

/* Packs go into Wi-Fi Beacons and single messages into Bluetooth 4 advertisements. */
int cw_radio_link_type(bool extended);

/* The frame must have an address and a counter. Returns the size. */
size_t cw_radio_write(const cw_drip_frame *frame, uint8_t out[CW_RADIO_PACKET_MAX]);
