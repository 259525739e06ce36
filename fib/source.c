#include "fib/source.h"

#include "base/memory.h"

const cw_route_source *cw_fib_source_add(cw_list *sources, cw_fib_family *family,
                                         cw_route_kind kind, const char *name)
{
    size_t size = strlen(name) + 1;
    cw_fib_source *source = cw_alloc(sizeof *source + size);
    source->public =
        (cw_route_source){kind, CW_ROUTE_SOURCE_LIVE, memcpy(source->name, name, size), CW_NEVER};
    source->references = 1;
    source->family = family;
    family->sources++;
    cw_list_append(sources, &source->node);
    return &source->public;
}

void cw_fib_source_release(cw_fib_source *source)
{
    if (--source->references)
        return;
    if (!--source->family->sources)
        free(source->family);
    cw_list_remove(&source->node);
    free(source);
}
