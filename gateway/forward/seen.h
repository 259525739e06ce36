/* The bundles that came lately, for telling duplicates. Its size is fixed; the oldest give way. */
#pragma once

#include "bundle/bundle.h"
#include "gateway/forward/storage.h"

typedef struct cw_seen cw_seen;

/* Release it with free(). */
cw_seen *cw_seen_new(void);

/* All zero for an anonymous bundle, which nothing here ever matches. */
cw_fingerprint cw_fingerprint_of(const cw_bundle *bundle);

/*
 * Notes an arrival from `neighbor` (a hash of its node ID), and says whether it is a duplicate. Two
 * copies are not: one that the next hop hands back, once, since its route has changed; and one that
 * will be `acknowledged` while the first is only in memory, where a crash would lose both.
 */
bool cw_seen_arrive(cw_seen *seen, cw_fingerprint print, uint32_t neighbor, bool acknowledged);

/* The bundle is on disk or has been delivered. */
void cw_seen_secure(cw_seen *seen, cw_fingerprint print);
void cw_seen_forward(cw_seen *seen, cw_fingerprint print, uint32_t neighbor);

/* The bundle was dropped, so another copy is welcome. */
void cw_seen_forget(cw_seen *seen, cw_fingerprint print);
