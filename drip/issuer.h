/* What the library needs of identities, beyond the installed API. */
#pragma once

#include "drip/api.h"

/* Comes before any signing: signatures made with the wrong public half can give the seed away. */
bool cw_drip_identity_check(const cw_drip_identity *identity, cw_error *error);
