#include "gateway/forward/refused.h"

#include "base/memory.h"

void cw_refused_keep(cw_refused *refused, cw_fingerprint fingerprint, const cw_progress *progress)
{
    static const cw_fingerprint anonymous;
    if (!progress || !progress->sent.count ||
        memcmp(&fingerprint, &anonymous, sizeof anonymous) == 0)
        return;
    struct cw_refused_bundle *it = &refused->bundles[refused->count++ % CW_COUNT(refused->bundles)];
    cw_ranges_free(&it->sent);
    *it = (struct cw_refused_bundle){fingerprint, cw_ranges_copy(&progress->sent), progress->seal};
}

struct cw_refused_bundle *cw_refused_find(cw_refused *refused, cw_fingerprint fingerprint)
{
    for (size_t i = 0; i < CW_MIN(refused->count, CW_COUNT(refused->bundles)); i++) {
        struct cw_refused_bundle *it = &refused->bundles[i];
        if (it->sent.count && memcmp(&it->fingerprint, &fingerprint, sizeof fingerprint) == 0)
            return it;
    }
    return NULL;
}

void cw_refused_free(cw_refused *refused)
{
    for (size_t i = 0; i < CW_COUNT(refused->bundles); i++)
        cw_ranges_free(&refused->bundles[i].sent);
}
