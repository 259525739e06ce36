/* Keeps the addresses of one host up to date, looking names up off the loop. */
#pragma once

#include <uv.h>

#include "base/address.h"

typedef struct cw_locator cw_locator;

typedef void cw_locator_fn(void *context);

/*
 * A literal address is known at once. A name is tried until it resolves and refreshed from then on,
 * with a call to `changed` after each attempt. A refresh that fails keeps the addresses.
 */
cw_locator *cw_locator_open(uv_loop_t *loop, const cw_address *address, cw_locator_fn *changed,
                            void *context);

/*
 * Sets `*addresses` and returns their count. IPv4 comes first, and the order is stable. Returns 0
 * with an error if there are none.
 */
size_t cw_locator_addresses(const cw_locator *locator, const struct sockaddr_storage **addresses,
                            cw_error *error);

/* Accepts NULL. A lookup under way keeps the loop alive until it ends, but reports to nobody. */
void cw_locator_close(cw_locator *locator);
