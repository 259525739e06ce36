#include "tests/unit/rib/text.h"

#include <endian.h>
#include <inttypes.h>

#include "dpp/rib/wire.h"
#include "tests/unit/support/test.h"

#define NEW(type, count) ((type *)cw_arena_alloc(arena, (count) * sizeof(type)))

enum {
    LIST_MAX = 80
};

static cw_wire_pattern **parse_pattern(cw_arena *arena, char *text)
{
    cw_pattern pattern;
    REQUIRE(cw_pattern_parse(text, strlen(text), &pattern, NULL));
    cw_wire_pattern_space *space = NEW(cw_wire_pattern_space, 1);
    cw_wire_write_pattern(space, &pattern, text + strlen("dtn://"));
    cw_wire_pattern **list = NEW(cw_wire_pattern *, 1);
    *list = &space->pattern;
    return list;
}

static cw_wire_attribute *parse_attribute(cw_arena *arena, const char *name, char *value)
{
    static const char *const names[] = {"", "via", "from", "until", "rate", "size"};
    cw_wire_attribute *attribute = NEW(cw_wire_attribute, 1);
    dtn__peering__v1__route_attribute__init(attribute);
    attribute->attribute_case = CW_WIRE_ATTRIBUTE(UNKNOWN);
    for (unsigned i = 0; i < CW_COUNT(names); i++)
        if (strcmp(name, names[i]) == 0)
            attribute->attribute_case = i;
    char *rest;
    int64_t number = strtoll(value, &rest, 10);
    switch (attribute->attribute_case) {
    case CW_WIRE_ATTRIBUTE(GATEWAY_EID):
        attribute->gateway_eid = value;
        break;
    case CW_WIRE_ATTRIBUTE(VALID_FROM):
    case CW_WIRE_ATTRIBUTE(VALID_UNTIL):
        attribute->valid_from = NEW(cw_wire_time, 1);
        google__protobuf__timestamp__init(attribute->valid_from);
        attribute->valid_from->seconds = number;
        break;
    case CW_WIRE_ATTRIBUTE(BANDWIDTH_BPS):
        attribute->bandwidth_bps = (uint64_t)number;
        break;
    case CW_WIRE_ATTRIBUTE(MAX_BUNDLE_SIZE):
        attribute->max_bundle_size = (uint32_t)number;
        break;
    case CW_WIRE_ATTRIBUTE(UNKNOWN):
        attribute->unknown = NEW(cw_wire_unknown, 1);
        dtn__peering__v1__unknown_attribute__init(attribute->unknown);
        attribute->unknown->type_id = (uint32_t)number;
        rest += *rest == ':';
        attribute->unknown->value = (ProtobufCBinaryData){strlen(rest), (uint8_t *)rest};
        attribute->unknown->transitive = strcmp(name, "shed") != 0;
        if (strcmp(name, "held") == 0) {
            uint64_t *time = NEW(uint64_t, 1);
            *time = htobe64((uint64_t)(number * CW_SECOND));
            attribute->unknown->type_id = CW_WIRE_HELD_UNTIL;
            attribute->unknown->value = (ProtobufCBinaryData){sizeof *time, (uint8_t *)time};
        }
        break;
    default:
        break;
    }
    return attribute;
}

static cw_wire_announcement *parse_item(cw_arena *arena, char *words)
{
    cw_wire_announcement *item = NEW(cw_wire_announcement, 1);
    dtn__peering__v1__route_advertisement__init(item);
    item->n_patterns = 1;
    item->patterns = parse_pattern(arena, strsep(&words, " "));
    item->ad_path = NEW(char *, LIST_MAX);
    item->attributes = NEW(cw_wire_attribute *, LIST_MAX);
    while (words) {
        char *name = strsep(&words, "="), *value = strsep(&words, " ");
        REQUIRE(value);
        if (strcmp(name, "metric") == 0)
            item->metric = (uint32_t)strtoul(value, NULL, 10);
        else if (strcmp(name, "path") != 0)
            item->attributes[item->n_attributes++] = parse_attribute(arena, name, value);
        else
            while (value)
                item->ad_path[item->n_ad_path++] = strsep(&value, ",");
    }
    return item;
}

cw_route_update *parse_update(cw_arena *arena, const char *items)
{
    cw_route_update *update = NEW(cw_route_update, 1);
    dtn__peering__v1__route_update__init(update);
    update->announcements = NEW(cw_wire_announcement *, LIST_MAX);
    update->withdrawals = NEW(cw_wire_withdrawal *, LIST_MAX);
    for (char *rest = cw_arena_strdup(arena, items); rest && *rest;) {
        char *words = strsep(&rest, ";");
        words += *words == ' ';
        cw_wire_announcement *item = parse_item(arena, words + 1);
        if (*words == '+') {
            update->announcements[update->n_announcements++] = item;
            continue;
        }
        cw_wire_withdrawal *gone = NEW(cw_wire_withdrawal, 1);
        dtn__peering__v1__route_withdrawal__init(gone);
        gone->n_patterns = 1;
        gone->patterns = item->patterns;
        gone->valid_from = item->n_attributes ? item->attributes[0]->valid_from : NULL;
        update->withdrawals[update->n_withdrawals++] = gone;
    }
    return update;
}

static void print_pattern(FILE *out, char sign, const cw_wire_pattern *wire)
{
    cw_pattern pattern;
    REQUIRE(cw_wire_read_pattern(wire, &pattern, NULL));
    fprintf(out, "%s%c%s", ftell(out) ? "; " : "", sign, cw_pattern_format(&pattern).text);
}

static void print_unknown(FILE *out, const cw_wire_unknown *unknown)
{
    uint64_t time;
    if (unknown->type_id == CW_WIRE_HELD_UNTIL) {
        REQUIRE(unknown->transitive && unknown->value.len == sizeof time);
        memcpy(&time, unknown->value.data, sizeof time);
        fprintf(out, " held=%" PRIu64, be64toh(time) / CW_SECOND);
    } else if (unknown->type_id == CW_WIRE_STALE) {
        fprintf(out, " stale");
    } else {
        fprintf(out, " %s=%u:%.*s", unknown->transitive ? "keep" : "shed", unknown->type_id,
                (int)unknown->value.len, unknown->value.data);
    }
}

static void print_attribute(FILE *out, const cw_wire_attribute *attribute)
{
    switch (attribute->attribute_case) {
    case CW_WIRE_ATTRIBUTE(GATEWAY_EID):
        fprintf(out, " via=%s", attribute->gateway_eid);
        break;
    case CW_WIRE_ATTRIBUTE(VALID_FROM):
        fprintf(out, " from=%" PRId64, attribute->valid_from->seconds);
        break;
    case CW_WIRE_ATTRIBUTE(VALID_UNTIL):
        fprintf(out, " until=%" PRId64, attribute->valid_until->seconds);
        break;
    case CW_WIRE_ATTRIBUTE(BANDWIDTH_BPS):
        fprintf(out, " rate=%" PRIu64, attribute->bandwidth_bps);
        break;
    case CW_WIRE_ATTRIBUTE(MAX_BUNDLE_SIZE):
        fprintf(out, " size=%u", attribute->max_bundle_size);
        break;
    default:
        print_unknown(out, attribute->unknown);
    }
}

static void print_announcement(FILE *out, const cw_wire_announcement *item)
{
    for (size_t i = 0; i < item->n_patterns; i++) {
        print_pattern(out, '+', item->patterns[i]);
        for (size_t j = 0; j < item->n_ad_path; j++)
            fprintf(out, "%s%s", j ? "," : " path=", item->ad_path[j]);
        if (item->metric)
            fprintf(out, " metric=%u", item->metric);
        for (size_t j = 0; j < item->n_attributes; j++)
            print_attribute(out, item->attributes[j]);
    }
}

void print_update(FILE *out, const cw_route_update *update)
{
    for (size_t i = 0; i < update->n_withdrawals; i++) {
        const cw_wire_withdrawal *item = update->withdrawals[i];
        for (size_t j = 0; j < item->n_patterns; j++) {
            print_pattern(out, '-', item->patterns[j]);
            if (item->valid_from)
                fprintf(out, " from=%" PRId64, item->valid_from->seconds);
        }
    }
    for (size_t i = 0; i < update->n_announcements; i++)
        print_announcement(out, update->announcements[i]);
}
