/* `observe --cache` keeps the endorsements that reach an anchor, as `endorse` prints them. */
#pragma once

#include "drip/observer.h"

/* Replaces the file whole, or leaves it as it was. */
bool cw_drip_cache_save(const char *path, cw_drip_observer *observer, cw_error *error);
