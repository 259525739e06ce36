/* A Bluetooth controller reports the advertisements that it hears in HCI events. */
#pragma once

#include "drip/capture/framing.h"

cw_radio_reader cw_hci_read, cw_hci_read_with_header, cw_hci_read_monitor;

/* Reads what there is of the advertisements whose last part never came. */
void cw_hci_finish(cw_radio *radio);
