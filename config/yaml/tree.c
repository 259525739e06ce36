#include "config/yaml/tree.h"

#include <string.h>
#include <yaml.h>

#include "base/memory.h"
#include "base/table.h"
#include "config/yaml/syntax.h"

/* Long text counts as several values, so that aliases cannot multiply it without limit. */
enum {
    BYTES_PER_VALUE = 64
};

typedef struct anchor {
    cw_table_node in_table;
    const char *name;
    cw_yaml value;
    size_t weight; /* It is how many values it stands for. */
} anchor;

/* This is a list or mapping that has not ended yet. */
typedef struct open_node {
    cw_yaml node;
    const char *anchor_name;
    size_t first_child; /* This is an index into `pending`. */
    size_t weight_before;
} open_node;

typedef struct builder {
    cw_arena *arena;
    cw_table anchors;
    open_node open[CW_YAML_DEPTH_MAX];
    size_t depth;
    /* These are the children of the open nodes. A mapping's keys and values alternate. */
    cw_yaml *pending;
    size_t pending_count, pending_capacity;
    size_t weight;
    unsigned line; /* A failure is reported at this line. */
} builder;

const cw_yaml *cw_yaml_find(const cw_yaml *mapping, const char *key)
{
    for (size_t i = 0; mapping->kind == CW_YAML_MAPPING && i < mapping->count; i++)
        if (strcmp(mapping->children[i].key, key) == 0)
            return &mapping->children[i];
    return NULL;
}

const cw_yaml *cw_yaml_at(const cw_yaml *mapping, const char *key)
{
    const cw_yaml *value = cw_yaml_find(mapping, key);
    return value ? value : mapping;
}

static anchor *find_anchor(const builder *build, const char *name)
{
    cw_table_node *node = cw_table_find(&build->anchors, cw_hash(name, strlen(name)));
    while (node && strcmp(CW_CONTAINER(node, anchor, in_table)->name, name) != 0)
        node = cw_table_find_next(node);
    return node ? CW_CONTAINER(node, anchor, in_table) : NULL;
}

static void set_anchor(builder *build, const char *name, const cw_yaml *value, size_t weight)
{
    anchor *entry = find_anchor(build, name);
    if (!entry) {
        entry = cw_arena_alloc(build->arena, sizeof *entry);
        entry->name = cw_arena_strdup(build->arena, name);
        cw_table_insert(&build->anchors, &entry->in_table, cw_hash(name, strlen(name)));
    }
    entry->value = *value;
    entry->weight = weight;
}

static bool refuse_keys(cw_error *error)
{
    return cw_fail(error, "a mapping has more than %d keys", CW_YAML_KEYS_MAX);
}

/* This is checked as a collection grows, so that an endless one is not read to its end. */
static bool has_room(const builder *build, cw_error *error)
{
    if (!build->depth)
        return true;
    const open_node *parent = &build->open[build->depth - 1];
    size_t count = build->pending_count - parent->first_child;
    if (parent->node.kind == CW_YAML_MAPPING)
        return count / 2 < CW_YAML_KEYS_MAX || refuse_keys(error);
    return count < CW_YAML_ITEMS_MAX ||
           cw_fail(error, "a list has more than %d items", CW_YAML_ITEMS_MAX);
}

static bool push(builder *build, const cw_yaml *node, size_t weight, cw_error *error)
{
    if (!has_room(build, error))
        return false;
    build->weight += weight;
    if (build->weight > CW_YAML_VALUES_MAX)
        return cw_fail(error, "the file holds more than %d values once its aliases are expanded",
                       CW_YAML_VALUES_MAX);
    build->pending = cw_grow(build->pending, &build->pending_capacity, build->pending_count + 1,
                             sizeof *build->pending);
    build->pending[build->pending_count++] = *node;
    return true;
}

/* YAML's own tags change nothing here. Any other, such as !include, would be silently misread. */
static bool check_tag(const yaml_char_t *tag, cw_error *error)
{
    static const char standard[] = "tag:yaml.org,2002:";
    if (!tag || strncmp((const char *)tag, standard, sizeof standard - 1) == 0)
        return true;
    return cw_fail(error,
                   "the tag %s is not supported: if it is part of a value, put the value "
                   "in quotes",
                   tag);
}

static bool spells_null(const char *text)
{
    return !*text || strcmp(text, "~") == 0 || strcasecmp(text, "null") == 0;
}

static bool add_scalar(builder *build, const yaml_event_t *event, cw_error *error)
{
    const char *text = (const char *)event->data.scalar.value;
    size_t length = event->data.scalar.length, weight = 1 + length / BYTES_PER_VALUE;
    if (strlen(text) != length)
        return cw_fail(error, "a value may not hold a NUL character");

    bool null = event->data.scalar.plain_implicit && spells_null(text);
    cw_yaml node = {.kind = null ? CW_YAML_NULL : CW_YAML_SCALAR,
                    .line = build->line,
                    .text = cw_arena_strndup(build->arena, text, length)};
    if (event->data.scalar.anchor)
        set_anchor(build, (const char *)event->data.scalar.anchor, &node, weight);
    return check_tag(event->data.scalar.tag, error) && push(build, &node, weight, error);
}

/* An anchor is known only once its value has ended, so no value can contain itself. */
static bool add_alias(builder *build, const char *name, cw_error *error)
{
    const anchor *entry = find_anchor(build, name);
    if (!entry)
        return cw_fail(error,
                       "the alias *%s has no complete &%s before it: define that, or put "
                       "the value in quotes",
                       name, name);
    cw_yaml node = entry->value;
    node.line = build->line;
    return push(build, &node, entry->weight, error);
}

static bool open_collection(builder *build, cw_yaml_kind kind, const yaml_char_t *anchor_name,
                            cw_error *error)
{
    if (build->depth == CW_YAML_DEPTH_MAX)
        return cw_fail(error, "values are nested more than %d deep", CW_YAML_DEPTH_MAX);
    build->open[build->depth++] = (open_node){
        .node = {.kind = kind, .line = build->line},
        .anchor_name =
            anchor_name ? cw_arena_strdup(build->arena, (const char *)anchor_name) : NULL,
        .first_child = build->pending_count,
        .weight_before = build->weight,
    };
    return true;
}

static bool add_entry(cw_yaml *mapping, cw_yaml *entries, const cw_yaml *entry, cw_error *error)
{
    if (mapping->count == CW_YAML_KEYS_MAX)
        return refuse_keys(error);
    entries[mapping->count++] = *entry;
    return true;
}

static bool add_pair(cw_yaml *mapping, cw_yaml *entries, const cw_yaml *key, cw_yaml value,
                     cw_error *error)
{
    if (key->kind != CW_YAML_SCALAR)
        return cw_fail(error, "a key must be a word: if this is a value, put it in quotes");
    const cw_yaml *earlier = cw_yaml_find(mapping, key->text);
    if (earlier)
        return cw_fail(error,
                       "the key '%s' is repeated from line %u: keep one, or start a new "
                       "list item with '-'",
                       key->text, earlier->line);
    value.key = key->text;
    value.line = key->line;
    return add_entry(mapping, entries, &value, error);
}

/* Replaces the key "<<" with those keys of its mappings that are not there yet. */
static bool merge(cw_yaml *mapping, cw_yaml *entries, size_t index, cw_error *error)
{
    cw_yaml value = entries[index];
    memmove(entries + index, entries + index + 1, (--mapping->count - index) * sizeof *entries);

    bool several = value.kind == CW_YAML_LIST;
    for (size_t i = 0; i < (several ? value.count : 1); i++) {
        const cw_yaml *source = several ? &value.children[i] : &value;
        if (source->kind != CW_YAML_MAPPING)
            return cw_fail(error, "'<<' merges a mapping or a list of them, as in <<: *name");
        for (size_t k = 0; k < source->count; k++)
            if (!cw_yaml_find(mapping, source->children[k].key) &&
                !add_entry(mapping, entries, &source->children[k], error))
                return false;
    }
    return true;
}

static void keep_children(builder *build, cw_yaml *node, const cw_yaml *children, size_t count)
{
    cw_yaml *kept = cw_arena_alloc(build->arena, count * sizeof *kept);
    node->children = count ? memcpy(kept, children, count * sizeof *kept) : kept;
    node->count = count;
}

static bool finish_mapping(builder *build, cw_yaml *node, size_t first, cw_error *error)
{
    cw_yaml entries[CW_YAML_KEYS_MAX];
    cw_yaml mapping = {.kind = CW_YAML_MAPPING, .children = entries};
    for (size_t i = first; i < build->pending_count; i += 2) {
        build->line = build->pending[i].line;
        if (!add_pair(&mapping, entries, &build->pending[i], build->pending[i + 1], error))
            return false;
    }
    const cw_yaml *merged = cw_yaml_find(&mapping, "<<");
    if (merged) {
        build->line = merged->line;
        if (!merge(&mapping, entries, (size_t)(merged - entries), error))
            return false;
    }
    keep_children(build, node, entries, mapping.count);
    return true;
}

static bool close_collection(builder *build, cw_error *error)
{
    open_node *open = &build->open[--build->depth];
    size_t count = build->pending_count - open->first_child;
    if (open->node.kind == CW_YAML_LIST)
        keep_children(build, &open->node, count ? build->pending + open->first_child : NULL, count);
    else if (!finish_mapping(build, &open->node, open->first_child, error))
        return false;

    build->pending_count = open->first_child;
    if (open->anchor_name)
        set_anchor(build, open->anchor_name, &open->node, build->weight - open->weight_before + 1);
    return push(build, &open->node, 1, error);
}

static bool add_event(builder *build, const yaml_event_t *event, cw_error *error)
{
    build->line = (unsigned)event->start_mark.line + 1;

    /* A stray "---" at either end makes an empty document, which does no harm. */
    bool outside = build->depth == 0;
    if (outside && event->type == YAML_SCALAR_EVENT && event->data.scalar.length == 0)
        return true;
    bool starts_value = event->type == YAML_SCALAR_EVENT || event->type == YAML_ALIAS_EVENT ||
                        event->type == YAML_SEQUENCE_START_EVENT ||
                        event->type == YAML_MAPPING_START_EVENT;
    if (outside && starts_value && build->pending_count)
        return cw_fail(error, "a second YAML document starts here: remove the '---' above it");

    switch (event->type) {
    case YAML_SCALAR_EVENT:
        return add_scalar(build, event, error);
    case YAML_ALIAS_EVENT:
        return add_alias(build, (const char *)event->data.alias.anchor, error);
    case YAML_SEQUENCE_START_EVENT:
        return check_tag(event->data.sequence_start.tag, error) &&
               open_collection(build, CW_YAML_LIST, event->data.sequence_start.anchor, error);
    case YAML_MAPPING_START_EVENT:
        return check_tag(event->data.mapping_start.tag, error) &&
               open_collection(build, CW_YAML_MAPPING, event->data.mapping_start.anchor, error);
    case YAML_SEQUENCE_END_EVENT:
    case YAML_MAPPING_END_EVENT:
        return close_collection(build, error);
    default:
        return true;
    }
}

static bool build_tree(builder *build, yaml_parser_t *parser, const char *text, cw_error *error)
{
    for (bool ended = false; !ended;) {
        yaml_event_t event;
        if (!yaml_parser_parse(parser, &event)) {
            build->line = cw_yaml_explain(parser, text, error);
            return false;
        }
        bool added = add_event(build, &event, error);
        ended = event.type == YAML_STREAM_END_EVENT;
        yaml_event_delete(&event);
        if (!added)
            return false;
    }
    return true;
}

/*
 * libyaml compares each %TAG directive with all before it, and gives no event until it has read
 * them all.
 */
static bool check_tag_directives(const char *text, unsigned *line, cw_error *error)
{
    const char *at = text;
    for (int count = 0; (at = strstr(at, "%TAG")); at++) {
        if (++count > CW_YAML_TAG_DIRECTIVES_MAX) {
            *line = (unsigned)cw_yaml_line_index(text, (size_t)(at - text)) + 1;
            return cw_fail(error, "the file has more than %d %%TAG directives: remove them",
                           CW_YAML_TAG_DIRECTIVES_MAX);
        }
    }
    return true;
}

bool cw_yaml_parse(const char *text, cw_arena *arena, cw_yaml *root, cw_error *error)
{
    yaml_parser_t parser;
    *root = (cw_yaml){.kind = CW_YAML_NULL, .line = 1};
    if (!check_tag_directives(text, &root->line, error))
        return false;
    if (!yaml_parser_initialize(&parser))
        return cw_fail(error, "out of memory");
    char *mended = cw_yaml_mend_spaces(text);
    const char *input = mended ? mended : text;
    yaml_parser_set_input_string(&parser, (const unsigned char *)input, strlen(input));

    builder build = {.arena = arena};
    bool built = build_tree(&build, &parser, input, error);
    if (!built)
        root->line = build.line;
    else if (build.pending_count)
        *root = build.pending[0];

    cw_table_free(&build.anchors);
    free(build.pending);
    yaml_parser_delete(&parser);
    free(mended);
    return built;
}
