#include "config/values.h"

#include <strings.h>

#include "base/scan.h"
#include "base/units.h"
#include "dpp/identity/domain.h"
#include "eid/patterns.h"

#define PATTERNS_IN_A_LIST_MAX (4 << 20)

/* Runs `parse(text, arguments..., error)` on a single value. */
#define READ_WITH(parse, reader, value, ...) \
    (cw_read_scalar(reader, value) &&        \
     (parse((value)->text, __VA_ARGS__, (reader)->error) || cw_reader_blame(reader, value)))

bool cw_read_bool(cw_reader *reader, const cw_yaml *value, void *out)
{
    return READ_WITH(cw_parse_bool, reader, value, out);
}

bool cw_read_count(cw_reader *reader, const cw_yaml *value, void *out)
{
    return cw_read_uint(reader, value, 1, UINT32_MAX, out);
}

bool cw_read_size(cw_reader *reader, const cw_yaml *value, void *out)
{
    uint64_t *bytes = out;
    return READ_WITH(cw_parse_size, reader, value, bytes) &&
           (*bytes || cw_reader_fail(reader, value, "nothing fits in 0 bytes: give a larger size"));
}

bool cw_read_rate(cw_reader *reader, const cw_yaml *value, void *out)
{
    return READ_WITH(cw_parse_rate, reader, value, out);
}

bool cw_read_duration(cw_reader *reader, const cw_yaml *value, void *out)
{
    return READ_WITH(cw_parse_duration, reader, value, out);
}

bool cw_read_time(cw_reader *reader, const cw_yaml *value, void *out)
{
    return READ_WITH(cw_parse_time, reader, value, out);
}

bool cw_check_window(cw_reader *reader, const cw_yaml *mapping, const char *key, cw_window window)
{
    return window.until > window.from ||
           cw_reader_fail(reader, cw_yaml_at(mapping, key),
                          "%s is not after the start, %s: check both times and their zones",
                          cw_format_time(window.until).text, cw_format_time(window.from).text);
}

bool cw_read_uint(cw_reader *reader, const cw_yaml *value, uint64_t min, uint64_t max,
                  uint64_t *out)
{
    return READ_WITH(cw_parse_uint, reader, value, min, max, out);
}

bool cw_read_keyword(cw_reader *reader, const cw_yaml *value, const char *const *keywords,
                     unsigned count, unsigned *out)
{
    return READ_WITH(cw_parse_keyword, reader, value, keywords, count, out);
}

bool cw_read_address(cw_reader *reader, const cw_yaml *value, uint16_t default_port,
                     cw_address *out)
{
    return READ_WITH(cw_address_parse, reader, value, default_port, out);
}

bool cw_read_local_address(cw_reader *reader, const cw_yaml *value, uint16_t default_port,
                           cw_address *out)
{
    if (!cw_read_address(reader, value, default_port, out))
        return false;
    return cw_address_is_literal(out) || strcasecmp(out->host, "localhost") == 0 ||
           cw_reader_fail(reader, value,
                          "'%s' is a name: write one of this machine's IP addresses, "
                          "or 0.0.0.0 for all",
                          out->host);
}

bool cw_read_path(cw_reader *reader, const cw_yaml *value, void *out)
{
    const char *text = cw_read_scalar(reader, value);
    if (!text)
        return false;
    if (strncmp(text, "~/", 2) == 0)
        return cw_reader_fail(reader, value, "'~' would differ for each user: write the full path");
    char *path = text[0] == '/' ? cw_strdup(text) : cw_format("%s/%s", reader->folder, text);
    *(const char **)out = cw_arena_strdup(&reader->config->arena, path);
    free(path);
    return true;
}

/*
 * Returns the text without its outer spaces. It is copied to the arena, since EIDs and patterns
 * point into their text.
 */
static const char *keep_scalar(cw_reader *reader, const cw_yaml *value)
{
    if (!cw_read_scalar(reader, value))
        return NULL;
    cw_scan text = cw_scan_trimmed(value->text);
    return cw_arena_strndup(&reader->config->arena, text.at, cw_scan_left(text));
}

bool cw_read_domain(cw_reader *reader, const cw_yaml *value, void *out)
{
    cw_domain domain;
    const char *text = keep_scalar(reader, value);
    if (!text)
        return false;
    if (!cw_domain_parse(text, &domain, reader->error))
        return cw_reader_blame(reader, value);
    *(const char **)out = cw_arena_strdup(&reader->config->arena, domain.name);
    return true;
}

static bool refuse_endpoint(cw_reader *reader, const cw_yaml *value, const cw_eid *eid)
{
    cw_eid node = cw_eid_node(eid);
    if (eid->scheme == CW_EID_IPN && eid->ipn.allocator == 0 && eid->ipn.service <= UINT32_MAX)
        return cw_reader_fail(reader, value,
                              "%s is a service, not a node: write %s, or ipn:%u.%u.0 if %u is "
                              "the allocator",
                              value->text, cw_eid_format(&node).text, eid->ipn.node,
                              (uint32_t)eid->ipn.service, eid->ipn.node);
    return cw_reader_fail(reader, value, "%s is a service, not a node: write %s", value->text,
                          cw_eid_format(&node).text);
}

bool cw_read_node(cw_reader *reader, const cw_yaml *value, void *out)
{
    cw_eid *eid = out;
    const char *text = keep_scalar(reader, value);
    if (!text)
        return false;
    if (!cw_eid_parse(text, strlen(text), eid, reader->error))
        return cw_reader_blame(reader, value);
    if (cw_eid_is_null(eid))
        return cw_reader_fail(reader, value, "%s is the null endpoint: name a node, like ipn:1.0",
                              text);
    if (cw_eid_is_local_node(eid))
        return cw_reader_fail(reader, value,
                              "%s is LocalNode, which never leaves a node: write "
                              "the node's own number",
                              text);
    cw_eid node = cw_eid_node(eid);
    return cw_eid_equal(eid, &node) || refuse_endpoint(reader, value, eid);
}

static bool read_pattern(cw_reader *reader, const cw_yaml *value, cw_patterns *all)
{
    const char *text = keep_scalar(reader, value);
    if (all->count >= PATTERNS_IN_A_LIST_MAX)
        return cw_reader_fail(reader, value, "this list stands for too many patterns");
    return text && (cw_patterns_parse(text, strlen(text), all, reader->error) ||
                    cw_reader_blame(reader, value));
}

bool cw_read_patterns(cw_reader *reader, const cw_yaml *value, void *out)
{
    cw_patterns all = {0};
    bool valid = true;
    for (size_t i = 0; valid && i < cw_item_count(value); i++) {
        cw_yaml item = cw_item(value, i);
        valid = read_pattern(reader, &item, &all);
    }
    size_t size = all.count * sizeof *all.items;
    cw_config_patterns *patterns = out;
    *patterns = (cw_config_patterns){cw_arena_alloc(&reader->config->arena, size), all.count};
    if (size)
        memcpy(patterns->items, all.items, size);
    free(all.items);
    return valid;
}

cw_yaml cw_item_of_pattern(const cw_yaml *value, size_t index)
{
    cw_patterns all = {0};
    cw_yaml item = *value;
    for (size_t i = 0; all.count <= index && i < cw_item_count(value); i++) {
        item = cw_item(value, i);
        cw_patterns_parse(item.text, strlen(item.text), &all, NULL);
    }
    free(all.items);
    return item;
}

bool cw_read_some_patterns(cw_reader *reader, const cw_yaml *value, void *out)
{
    if (!cw_item_count(value))
        return cw_reader_fail(reader, value, "give a pattern or a list of them, like ipn:977000.*");
    return cw_read_patterns(reader, value, out);
}
