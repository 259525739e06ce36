/* These functions read Remote ID through libpcap, from a file or a live interface. */
#pragma once

#include <stdio.h>

#include "drip/capture/radio.h"

typedef struct pcap cw_capture;

/* Returns whether a file that starts with these bytes is pcap. */
bool cw_capture_recognise(cw_span start);

/* Takes over `file`, even if it fails. */
cw_capture *cw_capture_open_file(FILE *file, cw_error *error);

/* Reads of a live capture do not block. Read it when its descriptor is readable. */
cw_capture *cw_capture_open_live(const char *interface, cw_error *error);
int cw_capture_descriptor(cw_capture *capture);

/*
 * While this is true, read the capture periodically too, because the descriptor of an interface
 * that is down never becomes readable.
 */
bool cw_capture_needs_polling(cw_capture *capture);

/* Reads all of a file, or what an interface has now. */
bool cw_capture_read(cw_capture *capture, cw_radio *radio, cw_error *error);

/* Accepts NULL. */
void cw_capture_close(cw_capture *capture);
