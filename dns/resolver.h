/*
 * A resolver makes DNS queries through c-ares on a libuv loop. A callback never comes from within a
 * call here.
 */
#pragma once

#include <uv.h>

#include "base/address.h"
#include "base/span.h"

typedef struct cw_resolver cw_resolver;
typedef struct cw_dns_query cw_dns_query;

/* A result lasts until the callback returns, and the query is gone by then. */
typedef struct cw_dns_result {
    const char *failure;         /* It is NULL on success. */
    cw_span response;            /* cw_resolver_ask sets this. */
    const cw_address *addresses; /* cw_resolver_find_host sets this to one or more IP literals. */
    size_t address_count;
} cw_dns_result;

typedef void cw_dns_callback(void *context, const cw_dns_result *result);

/* `server` is an IP literal, or unset for the system's. A failure leaves nothing on the loop. */
cw_resolver *cw_resolver_new(uv_loop_t *loop, const cw_address *server, cw_error *error);

/* Queries under way fail. After a failure the old server stays. */
bool cw_resolver_set_server(cw_resolver *resolver, const cw_address *server, cw_error *error);

/* Cancels every query. The memory is freed once the loop has run again. */
void cw_resolver_close(cw_resolver *resolver);

/* Asks with EDNS and the AD bit, and again over TCP if the answer is truncated. */
cw_dns_query *cw_resolver_ask(cw_resolver *resolver, const char *name, uint16_t type,
                              cw_dns_callback *callback, void *context);

/* Looks in the hosts file, then asks for A and AAAA. The port carries over to the results. */
cw_dns_query *cw_resolver_find_host(cw_resolver *resolver, const cw_address *host,
                                    cw_dns_callback *callback, void *context);

/* The callback will not come. Accepts NULL. */
void cw_dns_query_cancel(cw_dns_query *query);
