/* This is what the library needs of identities, beyond the installed API. */
#pragma once

#include "drip/api.h"

/*
 * Call this before any signing, because signatures made with the wrong public key can reveal the
 * seed.
 */
bool cw_drip_identity_check(const cw_drip_identity *identity, cw_error *error);
