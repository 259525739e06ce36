#include "dpp/rib/draft.h"

#include "dpp/rib/wire.h"

enum {
    ITEM_OVERHEAD = 6,     /* a tag and a length */
    PATTERN_SIZE_MAX = 24, /* packed, without a dtn pattern's text */
    KNOWN_ATTRIBUTES = 5,
};

typedef struct member {
    struct member *older;
    cw_wire_pattern_space space;
} member;

typedef struct cw_draft_item {
    struct cw_draft_item *older;
    uint64_t key;
    member *newest;
    size_t count;
    union {
        cw_wire_announcement announcement;
        cw_wire_withdrawal withdrawal;
    };
} item;

#define NEW_ARRAY(draft, type, count) \
    ((type *)cw_arena_alloc(&(draft)->arena, (count) * sizeof(type)))

void cw_draft_free(cw_draft *draft)
{
    cw_arena_free(&draft->arena);
    *draft = (cw_draft){0};
}

/* An item that was pushed out of `recent` is merely written twice. A new one has no patterns. */
static item *item_for(cw_draft *draft, struct cw_draft_items *items, uint64_t key)
{
    item **recent = &items->recent[key % CW_DRAFT_RECENT];
    if (!*recent || (*recent)->key != key) {
        *recent = NEW_ARRAY(draft, item, 1);
        **recent = (item){.older = items->newest, .key = key};
        items->newest = *recent;
        items->count++;
    }
    return *recent;
}

static void add_pattern(cw_draft *draft, item *to, const cw_pattern *pattern)
{
    char *text = NULL;
    if (cw_pattern_is_dtn(pattern)) {
        text = cw_arena_strndup(&draft->arena, pattern->dtn.authority, pattern->dtn.length);
        draft->size += pattern->dtn.length;
    }
    member *added = NEW_ARRAY(draft, member, 1);
    cw_wire_write_pattern(&added->space, pattern, text);
    added->older = to->newest;
    to->newest = added;
    to->count++;
    draft->size += PATTERN_SIZE_MAX;
}

static cw_wire_time *new_time(cw_draft *draft, cw_time time)
{
    cw_wire_time *wire = NEW_ARRAY(draft, cw_wire_time, 1);
    *wire = cw_wire_write_time(time);
    return wire;
}

static cw_wire_attribute *add_attribute(cw_draft *draft, cw_wire_announcement *to,
                                        Dtn__Peering__V1__RouteAttribute__AttributeCase kind)
{
    cw_wire_attribute *attribute = NEW_ARRAY(draft, cw_wire_attribute, 1);
    dtn__peering__v1__route_attribute__init(attribute);
    attribute->attribute_case = kind;
    return to->attributes[to->n_attributes++] = attribute;
}

static void add_extra(cw_draft *draft, cw_wire_announcement *to, const cw_route_extra *extra)
{
    cw_wire_unknown *unknown = NEW_ARRAY(draft, cw_wire_unknown, 1);
    dtn__peering__v1__unknown_attribute__init(unknown);
    unknown->type_id = extra->type;
    unknown->transitive = true;
    unknown->value.len = extra->value.size;
    unknown->value.data =
        memcpy(NEW_ARRAY(draft, uint8_t, extra->value.size), extra->value.data, extra->value.size);
    add_attribute(draft, to, CW_WIRE_ATTRIBUTE(UNKNOWN))->unknown = unknown;
}

static void write_attributes(cw_draft *draft, cw_wire_announcement *to, const cw_offer *offer,
                             const cw_eid *gateway)
{
    const cw_route_attributes *attributes = offer->attributes;
    to->attributes =
        NEW_ARRAY(draft, cw_wire_attribute *, KNOWN_ATTRIBUTES + attributes->extra_count);
    if (!cw_eid_is_null(gateway))
        add_attribute(draft, to, CW_WIRE_ATTRIBUTE(GATEWAY_EID))->gateway_eid =
            cw_arena_strdup(&draft->arena, cw_eid_format(gateway).text);
    if (offer->window.from != CW_ALWAYS)
        add_attribute(draft, to, CW_WIRE_ATTRIBUTE(VALID_FROM))->valid_from =
            new_time(draft, offer->window.from);
    if (offer->window.until != CW_NEVER)
        add_attribute(draft, to, CW_WIRE_ATTRIBUTE(VALID_UNTIL))->valid_until =
            new_time(draft, offer->window.until);
    if (offer->bandwidth)
        add_attribute(draft, to, CW_WIRE_ATTRIBUTE(BANDWIDTH_BPS))->bandwidth_bps =
            offer->bandwidth;
    if (offer->max_bundle_size)
        add_attribute(draft, to, CW_WIRE_ATTRIBUTE(MAX_BUNDLE_SIZE))->max_bundle_size =
            (uint32_t)CW_MIN(offer->max_bundle_size, UINT32_MAX);
    for (size_t i = 0; i < attributes->extra_count; i++)
        add_extra(draft, to, &attributes->extras[i]);
}

static void write_path(cw_draft *draft, cw_wire_announcement *to,
                       const cw_route_attributes *attributes, const char *prepend)
{
    to->ad_path = NEW_ARRAY(draft, char *, attributes->path_length + 1);
    if (prepend)
        to->ad_path[to->n_ad_path++] = cw_arena_strdup(&draft->arena, prepend);
    for (size_t i = 0; i < attributes->path_length; i++)
        to->ad_path[to->n_ad_path++] = cw_arena_strdup(&draft->arena, attributes->path[i]);
}

void cw_draft_announce(cw_draft *draft, const cw_pattern *pattern, const cw_offer *offer,
                       const char *prepend, const cw_eid *gateway)
{
    item *to = item_for(draft, &draft->announcements, offer->digest);
    if (!to->count) {
        dtn__peering__v1__route_advertisement__init(&to->announcement);
        to->announcement.metric = offer->attributes->metric;
        write_path(draft, &to->announcement, offer->attributes, prepend);
        write_attributes(draft, &to->announcement, offer, gateway);
        draft->size += ITEM_OVERHEAD + protobuf_c_message_get_packed_size(&to->announcement.base);
    }
    add_pattern(draft, to, pattern);
}

void cw_draft_withdraw(cw_draft *draft, const cw_pattern *pattern, cw_time from)
{
    item *to = item_for(draft, &draft->withdrawals, (uint64_t)from);
    if (!to->count) {
        dtn__peering__v1__route_withdrawal__init(&to->withdrawal);
        to->withdrawal.valid_from = from == CW_ALWAYS ? NULL : new_time(draft, from);
        draft->size += ITEM_OVERHEAD + protobuf_c_message_get_packed_size(&to->withdrawal.base);
    }
    add_pattern(draft, to, pattern);
}

static cw_wire_pattern **patterns_of(cw_draft *draft, const item *from)
{
    cw_wire_pattern **patterns = NEW_ARRAY(draft, cw_wire_pattern *, from->count);
    size_t place = from->count;
    for (member *at = from->newest; at; at = at->older)
        patterns[--place] = &at->space.pattern;
    return patterns;
}

cw_route_update *cw_draft_finish(cw_draft *draft)
{
    if (!draft->size)
        return NULL;
    cw_route_update *update = NEW_ARRAY(draft, cw_route_update, 1);
    dtn__peering__v1__route_update__init(update);

    size_t place = update->n_announcements = draft->announcements.count;
    update->announcements = NEW_ARRAY(draft, cw_wire_announcement *, place);
    for (item *at = draft->announcements.newest; at; at = at->older) {
        at->announcement.n_patterns = at->count;
        at->announcement.patterns = patterns_of(draft, at);
        update->announcements[--place] = &at->announcement;
    }

    place = update->n_withdrawals = draft->withdrawals.count;
    update->withdrawals = NEW_ARRAY(draft, cw_wire_withdrawal *, place);
    for (item *at = draft->withdrawals.newest; at; at = at->older) {
        at->withdrawal.n_patterns = at->count;
        at->withdrawal.patterns = patterns_of(draft, at);
        update->withdrawals[--place] = &at->withdrawal;
    }
    return update;
}
