/* This reads btsnoop, in which btmon and Android's Bluetooth stack log HCI. */
#pragma once

#include "drip/capture/radio.h"
#include "drip/capture/stream.h"

bool cw_btsnoop_recognise(cw_span start);
bool cw_btsnoop_read(cw_drip_stream *stream, cw_radio *radio, cw_error *error);
