/* This is what the rest of Causeway needs of an observer, beyond the installed API. */
#pragma once

#include "drip/observer/keyring.h"

/* Works like cw_drip_observer_add_key, but the key vouches for nothing and may be displaced. */
bool cw_drip_observer_learn_key(cw_drip_observer *observer, const cw_det *det, const uint8_t *key,
                                cw_error *error);

/* Says that the input has ended or fallen silent, so that nothing waits for later frames to tell
 * whose it is. */
void cw_drip_observer_conclude(cw_drip_observer *observer);

/* A callback may read from the keyring. */
cw_keyring *cw_drip_observer_keyring(cw_drip_observer *observer);

/* Returns the sender after `sender`, or the first after NULL, in order of appearance. */
const cw_drip_sender *cw_drip_observer_next(const cw_drip_observer *observer,
                                            const cw_drip_sender *sender);

/* Returns a number that rises whenever more endorsements may reach an anchor. */
uint64_t cw_drip_observer_chains(const cw_drip_observer *observer);
