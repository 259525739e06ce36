#include "plugins/ud3tn/inbound.h"

#include <causeway/carrier.h>
#include <inttypes.h>
#include <pthread.h>

#include "base/log.h"
#include "base/memory.h"
#include "bundle/bundle.h"

enum {
    BPV6_FIRST_OCTET = 6
};

typedef struct listener {
    const char *name;
    cw_carrier *carrier;
    cw_ud3tn_deliver_fn *deliver;
    pthread_t thread;
} listener;

struct cw_ud3tn_inbound {
    listener listeners[CW_UD3TN_SECTIONS_MAX];
    size_t count;
};

/* uD3TN's parser names no cause and asserts on some malformed input, so ours reads BPv7 first. */
static bool hand_over(const listener *self, cw_span bytes, cw_error *error)
{
    if (bytes.size && bytes.data[0] == BPV6_FIRST_OCTET)
        return self->deliver(bytes) || cw_fail(error, "uD3TN cannot read it as BPv6");
    cw_bundle bundle;
    if (!cw_bundle_parse(bytes, CW_PARSE_ALLOW_UNPROTECTED_PRIMARY, &bundle, error))
        return false;
    if (bundle.three_element)
        return cw_fail(error, "uD3TN cannot read three-element ipn EIDs; set `ipn_encoding: "
                              "two-element` on the link of the gateway that makes them");
    return self->deliver(bytes) || cw_fail(error, "uD3TN cannot read it");
}

static void *run(void *context)
{
    const listener *self = context;
    cw_arrival *arrival;
    while (cw_carrier_receive(self->carrier, &arrival, CW_FOREVER, NULL) == CW_OK) {
        cw_error error;
        if (!hand_over(self, (cw_span){cw_arrival_data(arrival), cw_arrival_size(arrival)}, &error))
            cw_log_warning("dropped a bundle that came to %s: %s", self->name, error.message);
        cw_arrival_free(arrival);
    }
    return NULL;
}

static bool listen_on(listener *self, const cw_options *options, cw_error *error)
{
    cw_problem problem;
    cw_carrier_host host = {.struct_size = sizeof host, .directions = CW_RECEIVE};
    self->carrier = cw_carrier_open(options, &host, &problem);
    if (!self->carrier)
        return cw_fail(error, "%s", problem.message);
    int failure = pthread_create(&self->thread, NULL, run, self);
    if (failure) {
        cw_carrier_close(self->carrier);
        return cw_fail(error, "cannot start a thread: %s", strerror(failure));
    }
    cw_log_info("listening on %s", self->name);
    return true;
}

cw_ud3tn_inbound *cw_ud3tn_inbound_open(const cw_ud3tn_sections *sections,
                                        cw_ud3tn_deliver_fn *deliver, cw_error *error)
{
    cw_ud3tn_inbound *inbound = CW_NEW(cw_ud3tn_inbound);
    for (size_t i = 0; i < sections->count; i++) {
        const cw_ud3tn_section *section = &sections->items[i];
        if (!section->listens)
            continue;
        listener *next = &inbound->listeners[inbound->count];
        *next = (listener){.name = section->text, .deliver = deliver};
        if (!listen_on(next, section->options, error)) {
            cw_error_wrap(error, CW_UD3TN_CLA_NAME ":%s", section->text);
            cw_ud3tn_inbound_close(inbound);
            return NULL;
        }
        inbound->count++;
    }
    return inbound;
}

static void append_counter(void *context, const char *name, uint64_t value)
{
    char **line = context, *earlier = *line;
    if (value) {
        *line = cw_format("%s %s=%" PRIu64, earlier, name, value);
        free(earlier);
    }
}

void cw_ud3tn_inbound_close(cw_ud3tn_inbound *inbound)
{
    for (listener *each = inbound->listeners; each < inbound->listeners + inbound->count; each++) {
        cw_carrier_stop(each->carrier);
        pthread_join(each->thread, NULL);
        char *line = cw_format("closed %s", each->name);
        cw_carrier_count(each->carrier, append_counter, &line);
        cw_log_info("%s", line);
        free(line);
        cw_carrier_close(each->carrier);
    }
    free(inbound);
}
