/*
 * Builds and checks CCSDS transfer frames (TM, AOS and USLP) and DVB-S2 baseband frames. One PDU
 * fills the data field of one frame. A unit is a frame as it travels: after its sync marker, and
 * randomized, if the format says so.
 */
#pragma once

#include "base/span.h"

typedef enum cw_space_kind {
    CW_SPACE_NONE, /* the frame is the PDU */
    CW_SPACE_USLP,
    CW_SPACE_AOS,
    CW_SPACE_TM,
    CW_SPACE_DVB_S2,
    CW_SPACE_KINDS,
} cw_space_kind;

extern const char *const cw_space_kind_names[CW_SPACE_KINDS];

#define CW_SPACE_MARKER UINT32_C(0x1acffc1d)

enum {
    CW_SPACE_MARKER_SIZE = 4,
    CW_SPACE_HEADER_SIZE = 14, /* no primary header is longer, and no frame shorter */
};

typedef struct cw_space_limits {
    unsigned spacecraft, channel; /* the highest of each that a link may use */
    unsigned idle_channel;
    size_t length;
} cw_space_limits;

extern const cw_space_limits cw_space_limits_of[CW_SPACE_KINDS];

/* These are the managed parameters, on which both ends must agree. */
typedef struct cw_space_format {
    cw_space_kind kind;
    size_t length; /* without the sync marker; for bare PDUs, the longest */
    size_t insert_zone, secondary_header;
    bool fecf, ocf, header_error_control;
    bool sync_marker, randomizer;
    bool multistream; /* DVB-S2 frames name their input stream, which serves as the channel */
} cw_space_format;

typedef struct cw_space_header {
    unsigned spacecraft, channel;
    uint64_t count;
    unsigned count_bits;  /* set by reading; 0 if the frame has no count */
    uint8_t master_count; /* only TM has it */
    bool idle;
} cw_space_header;

typedef enum cw_space_verdict {
    CW_SPACE_GOOD,
    CW_SPACE_DAMAGED, /* a check code fails */
    CW_SPACE_MISFIT,  /* it has another length, version or layout */
} cw_space_verdict;

/* Returns the octets of a unit that are before its PDU, and all that are not its PDU. */
size_t cw_space_pdu_offset(const cw_space_format *format);
size_t cw_space_overhead(const cw_space_format *format);

static inline size_t cw_space_marker_size(const cw_space_format *format)
{
    return format->sync_marker ? CW_SPACE_MARKER_SIZE : 0;
}

static inline size_t cw_space_unit_size(const cw_space_format *format)
{
    return cw_space_marker_size(format) + format->length;
}

/*
 * Completes a unit whose PDU is in place, and returns its size. Only a bare PDU may be shorter than
 * the format allows.
 */
size_t cw_space_seal(const cw_space_format *format, const cw_space_header *header, uint8_t *unit,
                     size_t pdu_size);

/*
 * Checks a unit. `*pdu` then points into it, or for a randomized one into `scratch`, which has room
 * for the format's length. TM and USLP frames say themselves which optional fields they have.
 */
cw_space_verdict cw_space_open(const cw_space_format *format, cw_span unit, uint8_t *scratch,
                               cw_space_header *header, cw_span *pdu);

/* Reads the CW_SPACE_HEADER_SIZE octets at `frame`. Returns false if they are of another kind. */
bool cw_space_read_header(cw_space_kind kind, const uint8_t *frame, cw_space_header *header);
