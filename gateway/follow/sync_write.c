#include "eid/wire.h"
#include "gateway/follow/sync.h"

static void write_text(cw_cbor_writer *writer, const char *text, size_t length)
{
    cw_cbor_begin_bytes(writer, length);
    cw_cbor_write_raw(writer, (cw_span){(const uint8_t *)text, length});
}

static void write_numbers(cw_cbor_writer *writer, const uint64_t *numbers, size_t count)
{
    for (size_t i = 0; i < count; i++)
        cw_cbor_write_uint(writer, numbers[i]);
}

#define WRITE_NUMBERS(writer, ...)                   \
    write_numbers(writer, (uint64_t[]){__VA_ARGS__}, \
                  sizeof((uint64_t[]){__VA_ARGS__}) / sizeof(uint64_t))

static void write_links(cw_cbor_writer *writer, const void *subject)
{
    const cw_sync_links *links = subject;
    cw_eid_write(writer, &links->node, CW_IPN_RECOMMENDED);
    WRITE_NUMBERS(writer, links->controller, links->count);
    for (size_t i = 0; i < links->count; i++) {
        const cw_sync_link *link = &links->items[i];
        cw_eid_write(writer, &link->neighbor, CW_IPN_RECOMMENDED);
        write_text(writer, link->domain, strlen(link->domain));
        WRITE_NUMBERS(writer, link->up, link->bandwidth, link->max_bundle_size,
                      link->contact_count);
        for (size_t j = 0; j < link->contact_count; j++)
            WRITE_NUMBERS(writer, (uint64_t)link->contacts[j].from,
                          (uint64_t)link->contacts[j].until);
    }
}

/* The time follows a NUL in the name, where a follower that knows nothing of it stops reading. */
static void write_name_and_time(cw_cbor_writer *writer, const char *name, cw_time held_until)
{
    size_t length = strlen(name) + !!held_until, extra = held_until ? sizeof held_until : 0;
    cw_cbor_begin_bytes(writer, length + extra);
    cw_cbor_write_raw(writer, (cw_span){(const uint8_t *)name, length});
    cw_cbor_write_raw(writer, (cw_span){(const uint8_t *)&held_until, extra});
}

static void write_route(cw_cbor_writer *writer, const cw_route *route)
{
    const cw_route_attributes *it = route->attributes;
    /* A follower that was built before there were plans reads their routes as static ones. */
    unsigned kind = it->source->kind - (it->source->kind >= CW_ROUTE_PLAN);
    WRITE_NUMBERS(writer, route->serial, kind, cw_route_is_stale(it));
    write_name_and_time(writer, it->source->name, it->held_until);
    cw_eid_write(writer, &it->gateway, CW_IPN_RECOMMENDED);
    WRITE_NUMBERS(writer, (uint64_t)it->window.from, (uint64_t)it->window.until, it->origin,
                  it->metric, (uint32_t)it->preference, it->bandwidth, it->max_bundle_size,
                  it->denied_by, it->path_length);
    for (size_t i = 0; i < it->path_length; i++)
        write_text(writer, it->path[i], strlen(it->path[i]));
}

static void write_row(cw_cbor_writer *writer, const void *subject)
{
    const cw_fib_row *row = subject;
    const cw_pattern *pattern = &row->pattern;
    cw_cbor_write_uint(writer, pattern->kind);
    if (cw_pattern_is_dtn(pattern)) {
        write_text(writer, pattern->dtn.authority, pattern->dtn.length);
        cw_cbor_write_uint(writer, pattern->dtn.star);
    } else {
        WRITE_NUMBERS(writer, pattern->ipn.allocator, pattern->ipn.first, pattern->ipn.last);
    }

    size_t count = 0;
    for (const cw_route *route = row->routes; route; route = cw_route_next(route))
        count++;
    cw_cbor_write_uint(writer, count);
    for (const cw_route *route = row->routes; route; route = cw_route_next(route))
        write_route(writer, route);
}

/* Writes into the room that there is, and once more if that proves too little. */
static bool add(cw_buffer **body, void (*write)(cw_cbor_writer *, const void *),
                const void *subject)
{
    for (size_t wanted = 1; cw_buffer_reserve(body, wanted);) {
        cw_cbor_writer writer = {(*body)->data, (*body)->capacity, (*body)->size};
        write(&writer, subject);
        if (cw_cbor_fits(&writer)) {
            (*body)->size = writer.size;
            return true;
        }
        wanted = 2 * writer.size;
    }
    return false;
}

bool cw_sync_add_links(cw_buffer **body, const cw_sync_links *links)
{
    return add(body, write_links, links);
}

bool cw_sync_add_row(cw_buffer **body, const cw_fib_row *row)
{
    return add(body, write_row, row);
}
