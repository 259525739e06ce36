/* Looks DETs up in DNS, and gives an observer what it finds. Nothing that is found is trusted. */
#pragma once

#include "dns/resolver.h"
#include "drip/api.h"

typedef struct cw_registry cw_registry;

cw_registry *cw_registry_new(uv_loop_t *loop, const cw_address *server, cw_drip_observer *observer,
                             cw_error *error);

/* Accepts NULL. The loop must run once more. */
void cw_registry_close(cw_registry *registry);

/* Does nothing if the DET was asked for lately. The observer is not called before this returns. */
void cw_registry_look_up(cw_registry *registry, const cw_det *det);

bool cw_registry_is_busy(const cw_registry *registry);
