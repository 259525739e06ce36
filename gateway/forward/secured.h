/*
 * A held bundle stays as it came, and is secured each time that it is offered to a link. So it gets
 * the rules and keys of the link that it really leaves by.
 */
#pragma once

#include "gateway/forward/state.h"

/* A bundle as it is to leave. */
typedef struct cw_secured {
    cw_buffer *bytes; /* NULL if no rule changes it */
    uint32_t seal;    /* 0 then */
} cw_secured;

/*
 * Applies the source rules of its flow's link to a held bundle, of which `bundle` is the parsed
 * form and becomes the secured one. Returns false if the bundle is out of the way instead.
 *
 * A bundle that may leave as fragments must be `repeatable`: it then gets the same bytes in each
 * contact and after a restart, and those are kept for the next fragment.
 */
bool cw_secured_make(cw_forwarder *forwarder, cw_held *held, bool repeatable, cw_bundle *bundle,
                     cw_secured *secured);

/*
 * Notes that fragments of the bundle leave in this form. If earlier ones left in another, it starts
 * again from its first byte.
 */
void cw_secured_keep(const cw_forwarder *forwarder, cw_held *held, const cw_secured *secured);

/*
 * A bundle that was secured afresh has started again, so the fragments of its earlier sendings wait
 * in vain once it is whole. Drops them, but for those in `spared`.
 */
void cw_secured_drop_parts(cw_forwarder *forwarder, const cw_bundle *whole,
                           const cw_fragment_set *spared);

/*
 * For a bundle that an application is about to take. Returns false if its payload is encrypted and
 * the application would take that for the data; the bundle is then out of the way.
 */
bool cw_secured_may_deliver(cw_forwarder *forwarder, cw_held *held, const cw_endpoint *endpoint);
