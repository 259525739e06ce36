/* The bundles that came lately, for telling duplicates. Its size is fixed; the oldest give way. */
#pragma once

#include "bundle/bundle.h"
#include "gateway/forward/storage.h"

typedef struct cw_seen cw_seen;

/* Release it with free(). */
cw_seen *cw_seen_new(void);

/* All zero for an anonymous bundle, which nothing here ever matches. */
cw_fingerprint cw_fingerprint_of(const cw_bundle *bundle);

/* For a fragment that cannot be verified yet. No forgery can share this with a true fragment. */
cw_fingerprint cw_fingerprint_of_all(const cw_bundle *fragment);

typedef struct cw_seen_arrival {
    uint32_t neighbor; /* a hash of its node ID */
    uint8_t hops;      /* its Hop Count; 0 if it has none, or ends at this node */
    bool acknowledged;
} cw_seen_arrival;

typedef enum cw_seen_verdict {
    CW_SEEN_NEW,
    CW_SEEN_DUPLICATE,
    CW_SEEN_RETURNED, /* it has been here, and this may be the only copy */
} cw_seen_verdict;

/*
 * Notes an arrival. A bundle has returned if it has made more hops than when it was last here; or,
 * once, if the next hop hands it back. A copy counts as new if it will be acknowledged while the
 * first is only in memory, where a crash would lose both.
 */
cw_seen_verdict cw_seen_arrive(cw_seen *seen, cw_fingerprint print, cw_seen_arrival arrival);

/* The bundle is on disk or has been delivered. */
void cw_seen_secure(cw_seen *seen, cw_fingerprint print);
void cw_seen_forward(cw_seen *seen, cw_fingerprint print, uint32_t neighbor);

/* The bundle was dropped, so another copy is welcome. */
void cw_seen_forget(cw_seen *seen, cw_fingerprint print);
