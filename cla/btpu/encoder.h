/* Makes the repair symbols of one stripe. */
#pragma once

#include "base/chain.h"
#include "cla/btpu/code.h"

/* Writes blocks * repairs symbols to `out`: all of the first block's, then the next block's. */
void cw_btpu_encode_stripe(const cw_btpu_code *code, uint32_t stripe, const cw_chain *bundle,
                           uint8_t *out);
