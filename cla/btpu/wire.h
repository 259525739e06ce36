/* Both ends of a BTPU link must agree on these settings. docs/btpu.md describes the protocol. */
#pragma once

#include "base/error.h"

typedef enum cw_btpu_wire {
    CW_BTPU_DRAFT_00,
    CW_BTPU_DRAFT_02,
    CW_BTPU_WIRES,
} cw_btpu_wire;

extern const char *const cw_btpu_wire_names[CW_BTPU_WIRES];

enum {
    CW_BTPU_MIN_WINDOW = 4,
    CW_BTPU_DEFAULT_WINDOW = 16,
    CW_BTPU_MAX_WINDOW = 4095,
};

/* Fails, naming the range, for a window that the protocol does not allow. */
bool cw_btpu_check_window(unsigned window, cw_error *error);

/* Fails if erasure coding is wanted in a revision that has none. */
bool cw_btpu_check_fec(bool wanted, cw_btpu_wire wire, cw_error *error);
