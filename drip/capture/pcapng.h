/* This reads pcapng, which libpcap refuses once interfaces differ in link type or snapshot length.
 */
#pragma once

#include "drip/capture/radio.h"
#include "drip/capture/stream.h"

bool cw_pcapng_recognise(cw_span start);
bool cw_pcapng_read(cw_drip_stream *stream, cw_radio *radio, cw_error *error);
