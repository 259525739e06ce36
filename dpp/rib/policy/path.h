/* These functions compare the domains of an AD_PATH in any of their spellings. */
#pragma once

#include "eid/eid.h"

/*
 * Returns dtn://<name>/, which points into `domain`. That may end in a dot or be in EID form
 * already.
 */
cw_eid cw_path_domain_eid(const char *domain);

/* Domains compare as those EIDs do, without regard to letter case. */
bool cw_path_same_domain(const char *a, const char *b);
uint64_t cw_path_hash_domain(const char *domain);
bool cw_path_has(const char *const *path, size_t length, const char *domain);
