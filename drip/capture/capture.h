/* Remote ID from libpcap: from a capture or a live interface. */
#pragma once

#include <stdio.h>

#include "drip/capture/report.h"

typedef struct pcap cw_capture;

/* Whether a file that starts with these bytes is pcap or pcapng. */
bool cw_capture_recognise(cw_span start);

/* Takes over `file`, even if it fails. */
cw_capture *cw_capture_open_file(FILE *file, cw_error *error);

/* It does not block: read it when its descriptor is readable. */
cw_capture *cw_capture_open_live(const char *interface, cw_error *error);
int cw_capture_descriptor(cw_capture *capture);

/* While this holds, read it now and then too: the descriptor of one that is down tells nothing. */
bool cw_capture_needs_polling(cw_capture *capture);

/* All of a file, or what an interface has now. */
bool cw_capture_read(cw_capture *capture, cw_drip_frame_fn *on_frame, void *context,
                     cw_error *error);

/* Accepts NULL. */
void cw_capture_close(cw_capture *capture);
