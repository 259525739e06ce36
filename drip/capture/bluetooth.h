/* Bluetooth 4 and 5 carry Remote ID in advertisements, which sniffers and controllers report. */
#pragma once

#include "drip/capture/framing.h"

cw_radio_reader cw_bluetooth_read, cw_bluetooth_read_with_header, cw_bluetooth_read_nordic,
    cw_bluetooth_read_hci, cw_bluetooth_read_hci_with_header, cw_bluetooth_read_monitor;

/* Writes a Bluetooth 4 advertisement, and returns its size. */
size_t cw_bluetooth_write(const cw_drip_frame *frame, uint8_t *out);
