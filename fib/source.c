#include "fib/state.h"

static const cw_route_source *join(cw_fib *fib, cw_fib_family *family, cw_route_kind kind,
                                   const char *name)
{
    size_t size = strlen(name) + 1;
    cw_fib_source *source = cw_alloc(sizeof *source + size);
    source->public = (cw_route_source){kind, CW_SOURCE_LIVE, memcpy(source->name, name, size)};
    source->references = 1;
    source->family = family;
    family->sources++;
    cw_list_append(&fib->sources, &source->node);
    return &source->public;
}

const cw_route_source *cw_fib_source_new(cw_fib *fib, cw_route_kind kind, const char *name)
{
    return join(fib, CW_NEW(cw_fib_family), kind, name);
}

const cw_route_source *cw_fib_source_resume(cw_fib *fib, const cw_route_source *earlier)
{
    return join(fib, cw_fib_source_of(earlier)->family, earlier->kind, earlier->name);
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

static void set_state(cw_fib *fib, cw_fib_source *source, cw_source_state state)
{
    source->public.state = state;
    if (source->routes) {
        source->report_until = cw_fib_sweep_all(fib);
        cw_fib_notify(fib);
    }
}

void cw_fib_source_set_stale(cw_fib *fib, const cw_route_source *source)
{
    set_state(fib, cw_fib_source_of(source), CW_SOURCE_STALE);
}

void cw_fib_source_retire(cw_fib *fib, const cw_route_source *source)
{
    set_state(fib, cw_fib_source_of(source), CW_SOURCE_RETIRED);
    cw_fib_source_release(cw_fib_source_of(source));
}

size_t cw_fib_source_routes(const cw_route_source *source)
{
    return cw_fib_source_of(source)->family->routes;
}

size_t cw_fib_source_own_routes(const cw_route_source *source)
{
    return cw_fib_source_of(source)->routes;
}
