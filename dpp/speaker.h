/*
 * A DPP speaker listens for and dials the configured peers, and carries routes between their
 * streams and the RIB. Every call and callback is on the loop's thread.
 */
#pragma once

#include <uv.h>

#include "dpp/rib/rib.h"
#include "dpp/settings.h"
#include "dpp/status.h"
#include "eid/eid.h"

typedef struct cw_speaker cw_speaker;

/*
 * Loads the key, listens and starts to dial. It copies what it needs of `settings` and `node`; the
 * RIB must last until cw_speaker_stop. After a failure nothing is left on the loop.
 */
cw_speaker *cw_speaker_start(uv_loop_t *loop, const cw_dpp_settings *settings, const cw_eid *node,
                             cw_rib *rib, cw_error *error);

/* Call this from the RIB's `wake`. It only schedules; cw_rib_work stays the caller's job. */
void cw_speaker_wake(cw_speaker *speaker);

/*
 * Takes new peers, keys, certificates, resolver and limits. A peering stays up unless its domain's
 * handshake, keys, TLS or max_routes change or the address that it was dialled at goes. Our domain
 * and `listen` cannot change. After a failure the old settings stay.
 */
bool cw_speaker_reconfigure(cw_speaker *speaker, const cw_dpp_settings *settings, cw_error *error);

/* Takes the peers that `is_disabled` names out of service, and puts the others in. */
void cw_speaker_disable_peers(cw_speaker *speaker,
                              bool (*is_disabled)(const void *context, const char *domain),
                              const void *context);

/*
 * Tells each peer, closes everything within about a second, frees the speaker and calls `stopped`
 * (which may be NULL) from the loop. The RIB is not used after this call. Until `stopped`,
 * the speaker may still be woken, and takes no other call.
 */
void cw_speaker_stop(cw_speaker *speaker, void (*stopped)(void *context), void *context);

/* Visits each established peering, and once each configured peer that has none. */
void cw_speaker_each_peer(const cw_speaker *speaker,
                          void (*visit)(void *context, const cw_peer_status *status),
                          void *context);
