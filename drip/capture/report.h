/* An observer's frames as the payload of a bundle. docs/drip.md has the format, which is fixed. */
#pragma once

#include "base/buffer.h"
#include "drip/astm.h"

enum {
    CW_DRIP_REPORT_FIRST_BYTE = 0x89, /* which no line of text starts with */
    CW_DRIP_REPORT_HEAD = 10,
    CW_DRIP_REPORT_MAX = 1 << 20,      /* of those that are read */
    CW_DRIP_REPORT_WRITTEN = 60 << 10, /* of those that are written */
    CW_DRIP_OBSERVER_NAME_MAX = 255,
};

/* Zeroed, it is empty. */
typedef struct cw_drip_report {
    uint8_t bytes[CW_DRIP_REPORT_WRITTEN];
    size_t size;
} cw_drip_report;

/*
 * The frame is well formed and names its observer. False if it must start another report: this one
 * is full, or is of another observer or place.
 */
bool cw_drip_report_add(cw_drip_report *report, const cw_drip_frame *frame);

/* Empties a report that has frames, and returns its bytes. They last until the next frame. */
cw_span cw_drip_report_finish(cw_drip_report *report);

/* From the head of a report, the size of the rest. */
bool cw_drip_report_size(const uint8_t head[CW_DRIP_REPORT_HEAD], size_t *size, cw_error *error);

typedef void cw_drip_frame_fn(void *context, const cw_drip_frame *frame);

/* `body` is what follows the head. The frames before any fault are passed on. */
bool cw_drip_report_read(cw_span body, cw_drip_frame_fn *on_frame, void *context, cw_error *error);
