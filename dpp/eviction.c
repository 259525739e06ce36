#include "dpp/eviction.h"

#include <string.h>

#include "base/memory.h"

typedef struct cw_eviction_candidate {
    const char *host;
    void *connection;
} eviction_candidate;

void cw_eviction_add(cw_eviction *eviction, const char *host, void *connection)
{
    eviction->candidates = cw_grow(eviction->candidates, &eviction->capacity, eviction->count + 1,
                                   sizeof(eviction_candidate));
    eviction->candidates[eviction->count++] = (eviction_candidate){host, connection};
}

void *cw_eviction_pick(const cw_eviction *eviction)
{
    void *picked = NULL;
    for (size_t first = 0, most = 0; first + most < eviction->count; first++) {
        size_t count = 0;
        for (size_t later = first; later < eviction->count; later++)
            count +=
                strcmp(eviction->candidates[first].host, eviction->candidates[later].host) == 0;
        if (count > most) {
            most = count;
            picked = eviction->candidates[first].connection;
        }
    }
    return picked;
}

void cw_eviction_free(cw_eviction *eviction)
{
    free(eviction->candidates);
}
