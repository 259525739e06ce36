#include "dpp/crowd.h"

#include <string.h>

#include "base/memory.h"

typedef struct cw_crowd_member {
    const char *host;
    void *stranger;
} member;

void cw_crowd_add(cw_crowd *crowd, const char *host, void *stranger)
{
    crowd->members = cw_grow(crowd->members, &crowd->capacity, crowd->count + 1, sizeof(member));
    crowd->members[crowd->count++] = (member){host, stranger};
}

void *cw_crowd_pick(const cw_crowd *crowd)
{
    void *picked = NULL;
    for (size_t first = 0, most = 0; first + most < crowd->count; first++) {
        size_t count = 0;
        for (size_t later = first; later < crowd->count; later++)
            count += strcmp(crowd->members[first].host, crowd->members[later].host) == 0;
        if (count > most) {
            most = count;
            picked = crowd->members[first].stranger;
        }
    }
    return picked;
}

void cw_crowd_free(cw_crowd *crowd)
{
    free(crowd->members);
}
