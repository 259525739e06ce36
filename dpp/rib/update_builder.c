#include "dpp/rib/update_builder.h"

#include <endian.h>

#include "dpp/rib/wire.h"

enum {
    ITEM_OVERHEAD = 6,     /* An item adds a tag and a length. */
    PATTERN_SIZE_MAX = 24, /* This is the packed size, without a dtn pattern's text. */
    KNOWN_ATTRIBUTES = 7,
};

typedef struct member {
    struct member *older;
    cw_wire_pattern_space space;
} member;

typedef struct cw_update_builder_item {
    struct cw_update_builder_item *older;
    uint64_t key;
    member *newest;
    size_t count;
    union {
        cw_wire_announcement announcement;
        cw_wire_withdrawal withdrawal;
    };
} item;

#define NEW_ARRAY(builder, type, count) \
    ((type *)cw_arena_alloc(&(builder)->arena, (count) * sizeof(type)))

void cw_update_builder_free(cw_update_builder *builder)
{
    cw_arena_free(&builder->arena);
    *builder = (cw_update_builder){0};
}

/* An item that was pushed out of `recent` is merely written twice. A new one has no patterns. */
static item *item_for(cw_update_builder *builder, struct cw_update_builder_items *items,
                      uint64_t key)
{
    item **recent = &items->recent[key % CW_UPDATE_BUILDER_RECENT];
    if (!*recent || (*recent)->key != key) {
        *recent = NEW_ARRAY(builder, item, 1);
        **recent = (item){.older = items->newest, .key = key};
        items->newest = *recent;
        items->count++;
    }
    return *recent;
}

static void add_pattern(cw_update_builder *builder, item *to, const cw_pattern *pattern)
{
    char *text = NULL;
    if (cw_pattern_is_dtn(pattern)) {
        text = cw_arena_strndup(&builder->arena, pattern->dtn.authority, pattern->dtn.length);
        builder->size += pattern->dtn.length;
    }
    member *added = NEW_ARRAY(builder, member, 1);
    cw_wire_write_pattern(&added->space, pattern, text);
    added->older = to->newest;
    to->newest = added;
    to->count++;
    builder->size += PATTERN_SIZE_MAX;
}

static cw_wire_time *new_time(cw_update_builder *builder, cw_time time)
{
    cw_wire_time *wire = NEW_ARRAY(builder, cw_wire_time, 1);
    *wire = cw_wire_write_time(time);
    return wire;
}

static cw_wire_attribute *add_attribute(cw_update_builder *builder, cw_wire_announcement *to,
                                        Dtn__Peering__V1__RouteAttribute__AttributeCase kind)
{
    cw_wire_attribute *attribute = NEW_ARRAY(builder, cw_wire_attribute, 1);
    dtn__peering__v1__route_attribute__init(attribute);
    attribute->attribute_case = kind;
    return to->attributes[to->n_attributes++] = attribute;
}

static void add_extra(cw_update_builder *builder, cw_wire_announcement *to,
                      const cw_route_extra *extra)
{
    cw_wire_unknown *unknown = NEW_ARRAY(builder, cw_wire_unknown, 1);
    dtn__peering__v1__unknown_attribute__init(unknown);
    unknown->type_id = extra->type;
    unknown->transitive = true;
    unknown->value.len = extra->value.size;
    unknown->value.data = memcpy(NEW_ARRAY(builder, uint8_t, extra->value.size), extra->value.data,
                                 extra->value.size);
    add_attribute(builder, to, CW_WIRE_ATTRIBUTE(UNKNOWN))->unknown = unknown;
}

static void write_attributes(cw_update_builder *builder, cw_wire_announcement *to,
                             const cw_best_route *best, const cw_eid *gateway)
{
    const cw_route_attributes *attributes = best->attributes;
    to->attributes =
        NEW_ARRAY(builder, cw_wire_attribute *, KNOWN_ATTRIBUTES + attributes->extra_count);
    if (!cw_eid_is_null(gateway))
        add_attribute(builder, to, CW_WIRE_ATTRIBUTE(GATEWAY_EID))->gateway_eid =
            cw_arena_strdup(&builder->arena, cw_eid_format(gateway).text);
    if (best->window.from != CW_ALWAYS)
        add_attribute(builder, to, CW_WIRE_ATTRIBUTE(VALID_FROM))->valid_from =
            new_time(builder, best->window.from);
    if (best->window.until != CW_NEVER)
        add_attribute(builder, to, CW_WIRE_ATTRIBUTE(VALID_UNTIL))->valid_until =
            new_time(builder, best->window.until);
    if (best->bandwidth)
        add_attribute(builder, to, CW_WIRE_ATTRIBUTE(BANDWIDTH_BPS))->bandwidth_bps =
            best->bandwidth;
    if (best->max_bundle_size)
        add_attribute(builder, to, CW_WIRE_ATTRIBUTE(MAX_BUNDLE_SIZE))->max_bundle_size =
            (uint32_t)CW_MIN(best->max_bundle_size, UINT32_MAX);
    uint64_t held = htobe64((uint64_t)best->held_until);
    if (held)
        add_extra(builder, to,
                  &(cw_route_extra){CW_WIRE_HELD_UNTIL, {(uint8_t *)&held, sizeof held}});
    if (best->marked_stale)
        add_extra(builder, to, &(cw_route_extra){CW_WIRE_STALE, {(const uint8_t *)"", 0}});
    for (size_t i = 0; i < attributes->extra_count; i++)
        add_extra(builder, to, &attributes->extras[i]);
}

static void write_path(cw_update_builder *builder, cw_wire_announcement *to,
                       const cw_route_attributes *attributes, const char *prepend)
{
    to->ad_path = NEW_ARRAY(builder, char *, attributes->path_length + 1);
    if (prepend)
        to->ad_path[to->n_ad_path++] = cw_arena_strdup(&builder->arena, prepend);
    for (size_t i = 0; i < attributes->path_length; i++)
        to->ad_path[to->n_ad_path++] = cw_arena_strdup(&builder->arena, attributes->path[i]);
}

void cw_update_builder_announce(cw_update_builder *builder, const cw_pattern *pattern,
                                const cw_best_route *best, const char *prepend,
                                const cw_eid *gateway)
{
    item *to = item_for(builder, &builder->announcements, best->digest);
    if (!to->count) {
        dtn__peering__v1__route_advertisement__init(&to->announcement);
        to->announcement.metric = best->attributes->metric;
        write_path(builder, &to->announcement, best->attributes, prepend);
        write_attributes(builder, &to->announcement, best, gateway);
        builder->size += ITEM_OVERHEAD + protobuf_c_message_get_packed_size(&to->announcement.base);
    }
    add_pattern(builder, to, pattern);
}

void cw_update_builder_withdraw(cw_update_builder *builder, const cw_pattern *pattern, cw_time from)
{
    item *to = item_for(builder, &builder->withdrawals, (uint64_t)from);
    if (!to->count) {
        dtn__peering__v1__route_withdrawal__init(&to->withdrawal);
        to->withdrawal.valid_from = from == CW_ALWAYS ? NULL : new_time(builder, from);
        builder->size += ITEM_OVERHEAD + protobuf_c_message_get_packed_size(&to->withdrawal.base);
    }
    add_pattern(builder, to, pattern);
}

static cw_wire_pattern **patterns_of(cw_update_builder *builder, const item *from)
{
    cw_wire_pattern **patterns = NEW_ARRAY(builder, cw_wire_pattern *, from->count);
    size_t place = from->count;
    for (member *at = from->newest; at; at = at->older)
        patterns[--place] = &at->space.pattern;
    return patterns;
}

cw_route_update *cw_update_builder_finish(cw_update_builder *builder)
{
    if (!builder->size)
        return NULL;
    cw_route_update *update = NEW_ARRAY(builder, cw_route_update, 1);
    dtn__peering__v1__route_update__init(update);

    size_t place = update->n_announcements = builder->announcements.count;
    update->announcements = NEW_ARRAY(builder, cw_wire_announcement *, place);
    for (item *at = builder->announcements.newest; at; at = at->older) {
        at->announcement.n_patterns = at->count;
        at->announcement.patterns = patterns_of(builder, at);
        update->announcements[--place] = &at->announcement;
    }

    place = update->n_withdrawals = builder->withdrawals.count;
    update->withdrawals = NEW_ARRAY(builder, cw_wire_withdrawal *, place);
    for (item *at = builder->withdrawals.newest; at; at = at->older) {
        at->withdrawal.n_patterns = at->count;
        at->withdrawal.patterns = patterns_of(builder, at);
        update->withdrawals[--place] = &at->withdrawal;
    }
    return update;
}
