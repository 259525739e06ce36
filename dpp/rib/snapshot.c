#include "dpp/rib/snapshot.h"

#include <sodium.h>

#include "base/cbor.h"
#include "base/log.h"
#include "dpp/rib/state.h"
#include "dpp/rib/wire.h"

enum {
    SLICE = 2048, /* One call looks at this many routes. */
    FRAME_SIZE = sizeof CW_SNAPSHOT_HEADER + CW_SNAPSHOT_HASH_SIZE,
};

typedef struct record {
    cw_list node;
    char *domain, *speaker;
    cw_update_builder builder;
} record;

struct cw_snapshot {
    cw_rib *rib;
    cw_list records;
    size_t share, shares_left;
    uint32_t cursor;
    bool complete;
};

bool cw_snapshot_is_due(const cw_rib *rib)
{
    return rib->windows_changed;
}

cw_snapshot *cw_snapshot_begin(cw_rib *rib)
{
    cw_snapshot *snapshot = CW_NEW(cw_snapshot);
    snapshot->rib = rib;
    cw_list_init(&snapshot->records);
    CW_LIST_EACH(peer, &rib->peers, cw_rib_peer, node)
        snapshot->shares_left += peer->has_windows;
    CW_LIST_EACH(item, &rib->lost, cw_rib_lost, node)
        snapshot->shares_left += item->has_windows;
    snapshot->complete = !snapshot->shares_left;
    snapshot->share = (CW_SNAPSHOT_SIZE_MAX - FRAME_SIZE) / CW_MAX(snapshot->shares_left, 1);
    rib->windows_changed = false;
    return snapshot;
}

static const char *speaker_of(const cw_rib *rib, const cw_route_source *source)
{
    CW_LIST_EACH(peer, &rib->peers, cw_rib_peer, node)
        if (peer->source == source)
            return peer->speaker;
    CW_LIST_EACH(item, &rib->lost, cw_rib_lost, node)
        if (item->source == source)
            return item->speaker;
    return "";
}

/* Returns NULL for a speaker that came after the shares were made. The next snapshot has it. */
static record *record_for(cw_snapshot *snapshot, const cw_route_source *source)
{
    const char *speaker = speaker_of(snapshot->rib, source);
    CW_LIST_EACH(each, &snapshot->records, record, node)
        if (strcmp(each->domain, source->name) == 0 && strcmp(each->speaker, speaker) == 0)
            return each;
    if (!snapshot->shares_left)
        return NULL;
    snapshot->shares_left--;
    record *fresh = CW_NEW(record);
    fresh->domain = cw_strdup(source->name);
    fresh->speaker = cw_strdup(speaker);
    cw_list_append(&snapshot->records, &fresh->node);
    return fresh;
}

/* Returns at least as many bytes as the route adds to a record, with that record's own heads. */
static size_t size_bound(const record *to, const cw_route_attributes *route)
{
    const size_t item = 24, fixed = 2048; /* The second covers a pattern, a gateway and numbers. */
    size_t size = fixed + strlen(to->domain) + strlen(to->speaker);
    for (size_t i = 0; i < route->path_length; i++)
        size += item + strlen(route->path[i]);
    for (size_t i = 0; i < route->extra_count; i++)
        size += item + route->extras[i].value.size;
    return size;
}

static void add_route(cw_snapshot *snapshot, const cw_pattern *pattern,
                      const cw_route_attributes *route)
{
    record *to = record_for(snapshot, route->source);
    if (!to)
        return;
    if (to->builder.size + size_bound(to, route) > snapshot->share) {
        if (!snapshot->rib->warned_of_snapshot)
            cw_log_warning(
                "peer %s: not all of its windows will outlast a restart, as they are too many",
                to->domain);
        snapshot->rib->warned_of_snapshot = true;
        return;
    }
    cw_best_route whole = {route,
                           route->window,
                           route->held_until,
                           .bandwidth = route->bandwidth,
                           .max_bundle_size = route->max_bundle_size,
                           .digest = cw_fib_digest(route)};
    cw_update_builder_announce(&to->builder, pattern, &whole, NULL, &route->gateway);
}

bool cw_snapshot_work(cw_snapshot *snapshot)
{
    for (size_t spent = 0; !snapshot->complete && spent < SLICE;) {
        cw_fib_row row = {0};
        snapshot->complete = !cw_fib_walk(snapshot->rib->fib, &snapshot->cursor, &row);
        for (const cw_route *at = row.routes; at; at = cw_route_next(at), spent++)
            if (cw_route_is_learned(at->attributes) && cw_route_has_window(at->attributes))
                add_route(snapshot, &row.pattern, at->attributes);
    }
    return !snapshot->complete;
}

static bool append_string(cw_buffer **bytes, const void *data, size_t size)
{
    uint8_t head[CW_CBOR_HEAD_MAX];
    cw_cbor_writer writer = {head, sizeof head, 0};
    cw_cbor_begin_bytes(&writer, size);
    return cw_buffer_append(bytes, cw_cbor_written(&writer)) &&
           cw_buffer_append(bytes, (cw_span){data, size});
}

static bool append_record(cw_buffer **bytes, record *from)
{
    const cw_route_update *update = cw_update_builder_finish(&from->builder);
    if (!update)
        return true;
    uint8_t *packed = cw_alloc(dtn__peering__v1__route_update__get_packed_size(update));
    size_t size = dtn__peering__v1__route_update__pack(update, packed);
    bool added = append_string(bytes, from->domain, strlen(from->domain)) &&
                 append_string(bytes, from->speaker, strlen(from->speaker)) &&
                 append_string(bytes, packed, size);
    free(packed);
    return added;
}

cw_buffer *cw_snapshot_finish(cw_snapshot *snapshot)
{
    while (cw_snapshot_work(snapshot))
        continue;
    if (cw_list_empty(&snapshot->records))
        return cw_buffer_new(0);
    cw_buffer *bytes =
        cw_buffer_copy((cw_span){(const uint8_t *)CW_SNAPSHOT_HEADER, strlen(CW_SNAPSHOT_HEADER)});
    bool good = bytes != NULL;
    CW_LIST_EACH(each, &snapshot->records, record, node)
        good = good && append_record(&bytes, each);
    uint8_t hash[CW_SNAPSHOT_HASH_SIZE];
    if (good)
        crypto_generichash(hash, sizeof hash, bytes->data, bytes->size, NULL, 0);
    if (good && cw_buffer_append(&bytes, (cw_span){hash, sizeof hash}))
        return bytes;
    cw_buffer_release(bytes);
    return NULL;
}

void cw_snapshot_free(cw_snapshot *snapshot)
{
    if (!snapshot)
        return;
    CW_LIST_EACH(each, &snapshot->records, record, node) {
        cw_update_builder_free(&each->builder);
        free(each->domain);
        free(each->speaker);
        free(each);
    }
    free(snapshot);
}

static bool starts_with(cw_span bytes, const char *text)
{
    return bytes.size >= strlen(text) && memcmp(bytes.data, text, strlen(text)) == 0;
}

static bool open_records(cw_span bytes, cw_span *records, cw_error *error)
{
    if (!starts_with(bytes, CW_SNAPSHOT_TITLE))
        return cw_fail(error, "it is not a file of windows");
    size_t header = strlen(CW_SNAPSHOT_HEADER);
    uint8_t hash[CW_SNAPSHOT_HASH_SIZE];
    if (bytes.size < header + sizeof hash)
        return cw_fail(error, "it is cut short");
    if (!starts_with(bytes, CW_SNAPSHOT_HEADER))
        return cw_fail(error, "it is in a format that this release does not know");
    size_t size = bytes.size - sizeof hash;
    crypto_generichash(hash, sizeof hash, bytes.data, size, NULL, 0);
    *records = (cw_span){bytes.data + header, size - header};
    return memcmp(hash, bytes.data + size, sizeof hash) == 0 ||
           cw_fail(error, "it is damaged or cut short");
}

static const char *read_text(cw_cbor_reader *reader, cw_arena *arena)
{
    cw_span text = cw_cbor_read_bytes(reader);
    return cw_arena_strndup(arena, (const char *)text.data, text.size);
}

static void import(cw_rib *rib, const cw_rib_peer_settings *settings, const cw_route_update *update)
{
    cw_rib_peer *peer = cw_rib_peer_open(rib, settings);
    for (cw_rib_cursor cursor = {0}; !cw_rib_import(peer, update, &cursor);)
        continue;
    cw_rib_peer_close(peer, 0, 0);
}

bool cw_snapshot_restore(cw_rib *rib, cw_span bytes, cw_time now, cw_snapshot_limit_fn *limit,
                         const void *context, cw_error *error)
{
    cw_cbor_reader reader = {0};
    if (!open_records(bytes, &reader.rest, error))
        return false;
    rib->now = now;
    cw_arena arena = {0};
    while (reader.rest.size && !reader.problem) {
        cw_rib_peer_settings settings = {.domain = read_text(&reader, &arena)};
        settings.speaker = read_text(&reader, &arena);
        cw_span packed = cw_cbor_read_bytes(&reader);
        cw_route_update *update =
            dtn__peering__v1__route_update__unpack(NULL, packed.size, packed.data);
        if (!update || !cw_wire_is_domain(settings.domain))
            cw_cbor_refuse(&reader, "a record is malformed");
        else if (!reader.problem && (settings.max_routes = limit(context, settings.domain)))
            import(rib, &settings, update);
        dtn__peering__v1__route_update__free_unpacked(update, NULL);
    }
    cw_arena_free(&arena);
    return !reader.problem || cw_fail(error, "%s", reader.problem);
}
