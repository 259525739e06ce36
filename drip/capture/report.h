/*
 * A report carries an observer's frames as the payload of a bundle. docs/formats.md has the format,
 * which is fixed.
 */
#pragma once

#include "base/buffer.h"
#include "drip/astm.h"

enum {
    CW_DRIP_REPORT_FIRST_BYTE = 0x89, /* No line of text starts with this byte. */
    CW_DRIP_REPORT_HEAD = 10,
    CW_DRIP_REPORT_MAX = 1 << 20,      /* This limits the reports that are read. */
    CW_DRIP_REPORT_WRITTEN = 60 << 10, /* This limits the reports that are written. */
    CW_DRIP_OBSERVER_NAME_MAX = 255,
};

/* When zeroed, it is empty. */
typedef struct cw_drip_report {
    uint8_t bytes[CW_DRIP_REPORT_WRITTEN];
    size_t size;
} cw_drip_report;

/*
 * The frame must be well formed and name its observer. Returns false if it needs a new report,
 * because this one is full or is from another observer or place.
 */
bool cw_drip_report_add(cw_drip_report *report, const cw_drip_frame *frame);

/* Empties a report that has frames, and returns its bytes. They last until the next frame. */
cw_span cw_drip_report_finish(cw_drip_report *report);

/* Reads from a report's head the size of the rest. */
bool cw_drip_report_size(const uint8_t head[CW_DRIP_REPORT_HEAD], size_t *size, cw_error *error);

typedef void cw_drip_frame_fn(void *context, const cw_drip_frame *frame);

/* `body` is what follows the head. The frames before any fault are passed on. */
bool cw_drip_report_read(cw_span body, cw_drip_frame_fn *on_frame, void *context, cw_error *error);
