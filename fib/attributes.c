#include "fib/attributes.h"

#include "fib/source.h"
#include "fib/state.h"

typedef struct shared {
    cw_route_attributes public;
    cw_table_node node;
    size_t references;
    uint64_t digest;
} shared;

static shared *shared_of(const cw_route_attributes *attributes)
{
    return (shared *)attributes;
}

static uint64_t mix(uint64_t digest, uint64_t tag, const void *bytes, size_t size)
{
    uint64_t key[] = {digest, tag, cw_hash(bytes, size)};
    return cw_hash(key, sizeof key);
}

typedef struct scalars {
    uint64_t values[13];
} scalars;

static scalars scalars_of(const cw_route_attributes *attributes)
{
    return (scalars){{attributes->source->kind, (uint64_t)attributes->window.from,
                      (uint64_t)attributes->window.until, attributes->path_length,
                      attributes->origin, attributes->metric, (uint64_t)attributes->preference,
                      attributes->bandwidth, attributes->max_bundle_size, attributes->extra_count,
                      attributes->denied_by, attributes->stale_upstream,
                      (uint64_t)attributes->held_until}};
}

static uint64_t digest_of(const cw_route_attributes *attributes)
{
    scalars numbers = scalars_of(attributes);
    uint64_t digest = mix(0, cw_eid_hash(&attributes->gateway), &numbers, sizeof numbers);
    for (size_t i = 0; i < attributes->path_length; i++)
        digest = mix(digest, 0, attributes->path[i], strlen(attributes->path[i]));
    for (size_t i = 0; i < attributes->extra_count; i++) {
        const cw_route_extra *extra = &attributes->extras[i];
        digest = mix(digest, extra->type, extra->value.size ? extra->value.data : (uint8_t *)"",
                     extra->value.size);
    }
    return digest;
}

static bool equal(const cw_route_attributes *a, const cw_route_attributes *b)
{
    scalars of_a = scalars_of(a), of_b = scalars_of(b);
    if (a->source != b->source || memcmp(&of_a, &of_b, sizeof of_a) != 0 ||
        !cw_eid_equal(&a->gateway, &b->gateway))
        return false;
    for (size_t i = 0; i < a->path_length; i++)
        if (strcmp(a->path[i], b->path[i]) != 0)
            return false;
    for (size_t i = 0; i < a->extra_count; i++)
        if (a->extras[i].type != b->extras[i].type ||
            !cw_span_equal(a->extras[i].value, b->extras[i].value))
            return false;
    return true;
}

static size_t size_of(const cw_route_attributes *attributes)
{
    size_t size = sizeof(shared);
    if (attributes->gateway.scheme == CW_EID_DTN)
        size += attributes->gateway.dtn.authority_length + attributes->gateway.dtn.demux_length;
    for (size_t i = 0; i < attributes->path_length; i++)
        size += sizeof(char *) + strlen(attributes->path[i]) + 1;
    for (size_t i = 0; i < attributes->extra_count; i++)
        size += sizeof(cw_route_extra) + attributes->extras[i].value.size;
    return size;
}

static void *append(char **end, const void *bytes, size_t size)
{
    char *start = *end;
    if (size)
        memcpy(start, bytes, size);
    *end += size;
    return start;
}

static shared *copy_of(const cw_route_attributes *attributes)
{
    shared *copy = cw_alloc(size_of(attributes));
    cw_route_extra *extras = (cw_route_extra *)(copy + 1);
    const char **path = (const char **)(extras + attributes->extra_count);
    char *end = (char *)(path + attributes->path_length);

    copy->public = *attributes;
    copy->public.extras = extras;
    copy->public.path = path;
    for (size_t i = 0; i < attributes->extra_count; i++) {
        extras[i] = attributes->extras[i];
        extras[i].value.data = append(&end, extras[i].value.data, extras[i].value.size);
    }
    for (size_t i = 0; i < attributes->path_length; i++)
        path[i] = append(&end, attributes->path[i], strlen(attributes->path[i]) + 1);
    cw_eid *eid = &copy->public.gateway;
    if (eid->scheme == CW_EID_DTN) {
        eid->dtn.authority = append(&end, eid->dtn.authority, eid->dtn.authority_length);
        eid->dtn.demux = append(&end, eid->dtn.demux, eid->dtn.demux_length);
    }
    return copy;
}

const cw_route_attributes *cw_fib_share(cw_fib *fib, const cw_route_attributes *attributes)
{
    uint64_t digest = digest_of(attributes), hash = digest ^ (uintptr_t)attributes->source;
    cw_table_node *node = cw_table_find(&fib->attributes, hash);
    for (; node; node = cw_table_find_next(node)) {
        shared *found = CW_CONTAINER(node, shared, node);
        if (equal(&found->public, attributes)) {
            found->references++;
            return &found->public;
        }
    }
    shared *copy = copy_of(attributes);
    copy->references = 1;
    copy->digest = digest;
    cw_table_insert(&fib->attributes, &copy->node, hash);
    cw_boundaries_add(&fib->boundaries, attributes->window);
    cw_fib_source_of(attributes->source)->references++;
    return &copy->public;
}

void cw_fib_retain(const cw_route_attributes *attributes)
{
    shared_of(attributes)->references++;
}

void cw_fib_release(cw_fib *fib, const cw_route_attributes *attributes)
{
    shared *copy = shared_of(attributes);
    if (--copy->references)
        return;
    cw_table_remove(&fib->attributes, &copy->node);
    cw_boundaries_remove(&fib->boundaries, attributes->window);
    cw_fib_source_release(cw_fib_source_of(attributes->source));
    free(copy);
}

uint64_t cw_fib_digest(const cw_route_attributes *attributes)
{
    return shared_of(attributes)->digest;
}
