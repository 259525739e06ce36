#include "cla/btpu/wire.h"

const char *const cw_btpu_wire_names[CW_BTPU_WIRES] = {"draft-00", "draft-02"};

bool cw_btpu_check_window(unsigned window, cw_error *error)
{
    if (window < CW_BTPU_MIN_WINDOW || window > CW_BTPU_MAX_WINDOW)
        return cw_fail(error, "window must be from %d to %d, not %u", CW_BTPU_MIN_WINDOW,
                       CW_BTPU_MAX_WINDOW, window);
    return true;
}

bool cw_btpu_check_fec(bool wanted, cw_btpu_wire wire, cw_error *error)
{
    if (wanted && wire != CW_BTPU_DRAFT_02)
        return cw_fail(error, "fec does not exist in draft-00; set `wire: draft-02` at both ends");
    return true;
}
