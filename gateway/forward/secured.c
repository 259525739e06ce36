#include "gateway/forward/secured.h"

#include <inttypes.h>

#include "base/log.h"
#include "bundle/security/acceptor.h"
#include "gateway/forward/backoff.h"
#include "gateway/forward/lifecycle.h"
#include "gateway/forward/origin.h"
#include "gateway/forward/security.h"

static cw_buffer *kept_for(const cw_forwarder *forwarder, const cw_held *held)
{
    const cw_progress *progress = held->progress;
    bool current = progress && progress->secured &&
                   progress->secured_for == held->flow->egress->adjacency &&
                   progress->secured_under == forwarder->configuration;
    return current ? cw_buffer_retain(progress->secured) : NULL;
}

static bool secure(cw_forwarder *forwarder, cw_held *held, bool repeatable, const cw_bundle *bundle,
                   cw_buffer **bytes)
{
    const cw_adjacency *adjacency = held->flow->egress->adjacency;
    cw_hop hop = cw_origin_hop(forwarder, adjacency, &bundle->primary.destination, held->arrived);
    cw_security_exit exit = {adjacency->settings.name, hop.encoding,
                             repeatable ? NULL : &forwarder->nonces};
    cw_error error;
    cw_drop fault = cw_security_send(&forwarder->settings, bundle, &exit, bytes, &error);
    if (fault == CW_DROP_NO_MEMORY)
        cw_backoff_pause(forwarder, held->flow, CW_SECOND); /* memory may be free by then */
    else if (fault != CW_DROPS)
        cw_held_drop(forwarder, held, fault, error.message);
    return fault == CW_DROPS;
}

bool cw_secured_make(cw_forwarder *forwarder, cw_held *held, bool repeatable, cw_bundle *bundle,
                     cw_secured *secured)
{
    *secured = (cw_secured){0};
    if (!cw_security_has_source(&forwarder->settings, bundle,
                                held->flow->egress->adjacency->settings.name))
        return true;
    secured->bytes = kept_for(forwarder, held);
    if (!secured->bytes && !secure(forwarder, held, repeatable, bundle, &secured->bytes))
        return false;
    if (secured->bytes) {
        cw_security_parse(secured->bytes, bundle, NULL);
        secured->seal = cw_security_seal(bundle);
    }
    return true;
}

void cw_secured_keep(const cw_forwarder *forwarder, cw_held *held, const cw_secured *secured)
{
    cw_progress *progress = cw_held_progress(held);
    if (progress->seal != secured->seal) {
        cw_ranges_free(&progress->sent);
        cw_ranges_free(&progress->claimed);
        progress->resumed_in = CW_ALWAYS;
        progress->seal = secured->seal;
    }
    cw_buffer_release(progress->secured);
    progress->secured = secured->bytes ? cw_buffer_retain(secured->bytes) : NULL;
    progress->secured_for = held->flow->egress->adjacency;
    progress->secured_under = forwarder->configuration;
}

void cw_secured_drop_parts(cw_forwarder *forwarder, const cw_bundle *whole,
                           const cw_fragment_set *spared)
{
    for (cw_held *part; (part = cw_fragments_find_part(&forwarder->fragments, whole, spared));)
        cw_held_drop(forwarder, part, CW_DROP_DUPLICATE,
                     "it is a fragment of another sending of a bundle that has arrived");
}

bool cw_secured_may_deliver(cw_forwarder *forwarder, cw_held *held, const cw_endpoint *endpoint)
{
    cw_bundle bundle;
    cw_held_parse(held, &bundle);
    if (!cw_bundle_payload_block(&bundle)->encrypted)
        return true;

    /* The store keeps the ciphertext, so only a saved bundle's bytes may change. */
    cw_flow_key key = held->flow->key;
    cw_error error;
    if (key.encrypted_under != forwarder->configuration && held->copy == CW_COPY_SAVED) {
        cw_buffer *plain = cw_security_decrypt_stored(&forwarder->settings, &bundle, &error);
        if (plain) {
            cw_buffer_release(held->bytes);
            held->bytes = plain;
            return true;
        }
        if (!endpoint->takes_ciphertext)
            cw_log_warning("bundle %" PRId64 " for %s stays encrypted in the store: %s", held->id,
                           cw_eid_format(&key.destination).text, error.message);
    }
    if (endpoint->takes_ciphertext)
        return true;
    key.encrypted_under = forwarder->configuration;
    cw_held_step_aside(forwarder, held, &key);
    return false;
}
