/*
 * The operator's BPSec rules. A verifier or acceptor acts as a bundle comes from a link, before
 * anything else looks at it. A source acts as a bundle leaves, when its link is certain.
 *
 * Each function that judges a bundle returns the reason to drop it, or CW_DROPS.
 */
#pragma once

#include "bundle/security/nonces.h"
#include "gateway/forward/ledger.h"
#include "gateway/forward/settings.h"
#include "gateway/forward/storage.h"

/* Where a bundle leaves, and how its nonces are made. */
typedef struct cw_security_exit {
    const char *link;
    cw_ipn_encoding encoding;
    cw_nonces *nonces; /* NULL if the result has to be the same each time */
} cw_security_exit;

/* Returns whether a verifier or acceptor rule applies. `link` is a name, or NULL for none. */
bool cw_security_guards(const cw_forwarder_settings *settings, const cw_bundle *bundle,
                        const char *link);

/* Returns whether a source rule applies, unless a fragment shows that its whole meets that. */
bool cw_security_has_source(const cw_forwarder_settings *settings, const cw_bundle *bundle,
                            const char *link);

/* Returns whether a rule could decrypt some bundles for this endpoint of this node. */
bool cw_security_may_decrypt(const cw_forwarder_settings *settings, const cw_eid *destination);

/*
 * Returns what the store keeps of the link that a fragment came by, so that its whole meets that
 * link's rules after a restart too. It is 0 if no rule for the fragment names the link.
 */
cw_link_tag cw_security_tag(const cw_forwarder_settings *settings, const cw_bundle *fragment,
                            const char *link);

/* Each of these sets `*out` to the changed bundle, or to NULL if nothing changed. */

cw_drop cw_security_receive(const cw_forwarder_settings *settings, const cw_bundle *bundle,
                            const char *link, cw_buffer **out, cw_error *error);

/* The same for a bundle of which some fragment had this tag. */
cw_drop cw_security_receive_tagged(const cw_forwarder_settings *settings, const cw_bundle *bundle,
                                   cw_link_tag tag, cw_buffer **out, cw_error *error);

cw_drop cw_security_send(const cw_forwarder_settings *settings, const cw_bundle *bundle,
                         const cw_security_exit *exit, cw_buffer **out, cw_error *error);

/*
 * For a bundle that came before there was a rule to decrypt it. Returns it with a plain payload, or
 * NULL if the rules of no link achieve that.
 */
cw_buffer *cw_security_decrypt_stored(const cw_forwarder_settings *settings,
                                      const cw_bundle *bundle, cw_error *error);

/* Tells one way in which a bundle was secured from another. It is never 0. */
uint32_t cw_security_seal(const cw_bundle *secured);
