#include "eid/wire.h"
#include "gateway/follow/sync.h"

static uint64_t read_up_to(cw_cbor_reader *reader, uint64_t max)
{
    uint64_t number = cw_cbor_read_uint(reader);
    if (number <= max)
        return number;
    cw_cbor_refuse(reader, "a number is out of range");
    return 0;
}

static uint32_t read_u32(cw_cbor_reader *reader)
{
    return (uint32_t)read_up_to(reader, UINT32_MAX);
}

/* Each item takes at least a byte. */
static size_t read_count(cw_cbor_reader *reader)
{
    return (size_t)read_up_to(reader, reader->rest.size);
}

static const char *copy_text(cw_span text, cw_arena *arena)
{
    return text.size ? cw_arena_strndup(arena, (const char *)text.data, text.size) : "";
}

static const char *read_text(cw_cbor_reader *reader, cw_arena *arena)
{
    return copy_text(cw_cbor_read_bytes(reader), arena);
}

static cw_window read_window(cw_cbor_reader *reader)
{
    cw_time from = (cw_time)cw_cbor_read_uint(reader);
    return (cw_window){from, (cw_time)cw_cbor_read_uint(reader)};
}

static void read_link(cw_cbor_reader *reader, cw_arena *arena, cw_sync_link *link)
{
    cw_eid_read(reader, &link->neighbor);
    link->domain = read_text(reader, arena);
    link->up = read_up_to(reader, 1);
    link->bandwidth = cw_cbor_read_uint(reader);
    link->max_bundle_size = cw_cbor_read_uint(reader);
    link->contact_count = read_count(reader);
    cw_contact *contacts = cw_arena_alloc(arena, link->contact_count * sizeof *contacts);
    for (size_t i = 0; i < link->contact_count; i++) {
        cw_window window = read_window(reader);
        contacts[i] = (cw_contact){.from = window.from, .until = window.until};
    }
    link->contacts = contacts;
}

bool cw_sync_read_links(cw_cbor_reader *reader, cw_arena *arena, cw_sync_links *links)
{
    cw_eid_read(reader, &links->node);
    if (cw_eid_is_null(&links->node))
        cw_cbor_refuse(reader, "the gateway has no node");
    links->controller = read_up_to(reader, 1);
    links->count = read_count(reader);
    links->items = cw_arena_alloc(arena, links->count * sizeof *links->items);
    for (size_t i = 0; i < links->count; i++)
        read_link(reader, arena, &links->items[i]);
    return cw_cbor_finish(reader);
}

static cw_pattern read_pattern(cw_cbor_reader *reader)
{
    cw_pattern pattern = {.kind = (cw_pattern_kind)read_up_to(reader, CW_PATTERN_DTN_WILDCARD)};
    if (cw_pattern_is_dtn(&pattern)) {
        cw_span authority = cw_cbor_read_bytes(reader);
        pattern.dtn.authority = (const char *)authority.data;
        pattern.dtn.length = (uint8_t)authority.size;
        pattern.dtn.star = (uint8_t)read_up_to(reader, UINT8_MAX);
        if (authority.size > CW_EID_AUTHORITY_MAX || pattern.dtn.star >= authority.size)
            cw_cbor_refuse(reader, "a dtn pattern is malformed");
        return pattern;
    }
    pattern.ipn.allocator = read_u32(reader);
    pattern.ipn.first = read_u32(reader);
    pattern.ipn.last = read_u32(reader);
    if (pattern.ipn.first > pattern.ipn.last)
        cw_cbor_refuse(reader, "a range of nodes runs backward");
    return pattern;
}

static void read_source(cw_cbor_reader *reader, cw_arena *arena, cw_route_attributes *it)
{
    cw_route_source *source = cw_arena_alloc(arena, sizeof *source);
    uint64_t kind = read_up_to(reader, CW_ROUTE_KINDS - 2);
    source->kind = (cw_route_kind)(kind + (kind >= CW_ROUTE_PLAN));
    source->state = read_up_to(reader, 1) ? CW_ROUTE_SOURCE_STALE : CW_ROUTE_SOURCE_LIVE;
    cw_span name = cw_cbor_read_bytes(reader);
    source->name = copy_text(name, arena);
    size_t length = strlen(source->name) + 1;
    if (name.size == length + sizeof it->held_until)
        memcpy(&it->held_until, name.data + length, sizeof it->held_until);
    it->source = source;
}

static void read_attributes(cw_cbor_reader *reader, cw_arena *arena, cw_route_attributes *it)
{
    read_source(reader, arena, it);
    cw_eid_read(reader, &it->gateway);
    it->window = read_window(reader);
    it->origin = cw_cbor_read_uint(reader);
    it->metric = read_u32(reader);
    it->preference = (int32_t)read_u32(reader);
    it->bandwidth = cw_cbor_read_uint(reader);
    it->max_bundle_size = cw_cbor_read_uint(reader);
    it->denied_by = read_u32(reader);
    it->path_length = read_count(reader);
    const char **path = cw_arena_alloc(arena, it->path_length * sizeof *path);
    for (size_t i = 0; i < it->path_length; i++)
        path[i] = read_text(reader, arena);
    it->path = path;
}

bool cw_sync_read_row(cw_cbor_reader *reader, cw_arena *arena, cw_sync_row *row)
{
    row->pattern = read_pattern(reader);
    row->count = read_count(reader);
    row->routes = cw_arena_alloc(arena, row->count * sizeof *row->routes);
    row->attributes = cw_arena_alloc(arena, row->count * sizeof *row->attributes);
    for (size_t i = 0; i < row->count && !reader->problem; i++) {
        row->routes[i] =
            (cw_route){.serial = cw_cbor_read_uint(reader), .attributes = &row->attributes[i]};
        read_attributes(reader, arena, &row->attributes[i]);
    }
    return !reader->problem;
}
