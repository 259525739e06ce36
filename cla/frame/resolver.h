/* Keeps the addresses of one host up to date, looking names up off the loop. */
#pragma once

#include <uv.h>

#include "base/address.h"

typedef struct cw_resolver cw_resolver;

typedef void cw_resolver_fn(void *context);

/*
 * A literal is known at once. A name is tried until it resolves and refreshed from then on, with a
 * call to `changed` after each attempt. A refresh that fails keeps the addresses.
 */
cw_resolver *cw_resolver_open(uv_loop_t *loop, const cw_address *address, cw_resolver_fn *changed,
                              void *context);

/* Sets `*addresses` and returns their count, IPv4 first and in a stable order; or 0 and why. */
size_t cw_resolver_addresses(const cw_resolver *resolver, const struct sockaddr_storage **addresses,
                             cw_error *error);

/* Accepts NULL. A lookup under way keeps the loop alive until it ends, but reports to nobody. */
void cw_resolver_close(cw_resolver *resolver);
