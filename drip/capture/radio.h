/*
 * These functions read and write Remote ID in Wi-Fi and Bluetooth packets, as captures of each link
 * type hold them.
 */
#pragma once

#include "drip/capture/framing.h"

enum {
    CW_RADIO_PACKET_MAX = 320, /* This limits the packets that are written. */
};

typedef struct cw_radio_packet {
    int link_type; /* It is one of libpcap's DLT_ numbers. */
    uint32_t interface;
    cw_time time;
    cw_span bytes;
    size_t length; /* This is its size before the capture cut it. */
} cw_radio_packet;

/* Fails, and names the link type, if that carries no Remote ID. */
bool cw_radio_supports(int link_type, cw_error *error);

/* Passes the packet's Remote ID to the radio's callbacks. */
void cw_radio_read(cw_radio *radio, const cw_radio_packet *packet);

/* Reads a frame as receivers log it: bare, after its counter, or within the radio's framing. */
cw_radio_reader cw_radio_read_logged;

/* Starts a packet or a record of a log. `address` may be NULL. */
void cw_radio_begin(cw_radio *radio, cw_time time, const uint8_t *address);

/* Ends the input, and tells `on_note`, which may be NULL, how much could not be read and why. */
void cw_radio_finish(cw_radio *radio, cw_radio_text_fn *on_note);

/* Packs go into Wi-Fi Beacons and single messages into Bluetooth 4 advertisements. */
int cw_radio_link_type(bool extended);

/* The frame must have an address and a counter. Returns the size. */
size_t cw_radio_write(const cw_drip_frame *frame, uint8_t out[CW_RADIO_PACKET_MAX]);
