/*
 * All patterns are in one hash table, under keys that a lookup can work out from the EID alone.
 *
 * An ipn pattern of level L spans at most 2^L nodes, and is filed under the block of 2^L nodes in
 * which it starts. So it can match a node only from that node's block or the one before.
 *
 * A dtn pattern is filed under its text. For wildcards, a lookup tries each length of suffix in
 * use, and for a suffix that exists, each length of prefix that has been seen with it.
 */
#include "fib/index.h"

#include "base/memory.h"

typedef struct suffix {
    /* The hash alone identifies a suffix. A collision only costs some useless probes. */
    cw_table_node node;
    uint32_t wildcards;
    uint64_t prefix_lengths[(CW_EID_AUTHORITY_MAX + 63) / 64];
} suffix;

void cw_fib_index_init(cw_fib_index *index)
{
    *index = (cw_fib_index){.entries.item_size = sizeof(cw_fib_entry)};
}

void cw_fib_index_free(cw_fib_index *index)
{
    for (uint32_t id = 0; id < index->entries.count; id++) {
        cw_fib_entry *entry = cw_pool_at(&index->entries, id);
        if (entry->used && entry->length)
            cw_fib_index_remove(index, entry);
    }
    cw_pool_free(&index->entries);
    cw_table_free(&index->table);
    cw_table_free(&index->suffixes);
}

static unsigned level_of(const cw_pattern *pattern)
{
    uint32_t span = pattern->ipn.last - pattern->ipn.first;
    if (pattern->kind == CW_PATTERN_IPN_ANY)
        return CW_FIB_LEVEL_ANY;
    return span ? 32 - (unsigned)__builtin_clz(span) : 0;
}

static uint32_t block_of(uint32_t node, unsigned level)
{
    return (uint32_t)((uint64_t)node >> level);
}

/* Neighboring blocks get neighboring buckets, so a run of node numbers stays in the cache. */
static uint64_t hash_block(uint32_t allocator, unsigned level, uint32_t block)
{
    enum {
        RUN = 64
    };
    uint64_t run = (uint64_t)(level == CW_FIB_LEVEL_ANY ? 0 : allocator) << 32 | block / RUN;
    return cw_hash_numbers(run, level) + block % RUN;
}

static char *copy_lower(char *out, const char *text, size_t length)
{
    for (size_t i = 0; i < length; i++)
        out[i] = (char)(text[i] >= 'A' && text[i] <= 'Z' ? text[i] - 'A' + 'a' : text[i]);
    return out;
}

uint64_t cw_fib_index_hash(const cw_pattern *pattern)
{
    if (cw_pattern_is_dtn(pattern)) {
        char text[CW_EID_AUTHORITY_MAX] = "";
        return cw_hash(copy_lower(text, pattern->dtn.authority, pattern->dtn.length),
                       pattern->dtn.length);
    }
    unsigned level = level_of(pattern);
    return hash_block(pattern->ipn.allocator, level, block_of(pattern->ipn.first, level));
}

cw_fib_entry *cw_fib_index_find(const cw_fib_index *index, const cw_pattern *pattern, uint64_t hash)
{
    cw_table_node *node = cw_table_find(&index->table, hash);
    for (; node; node = cw_table_find_next(node)) {
        cw_pattern found;
        cw_fib_entry_pattern(cw_fib_entry_of(node), &found);
        if (cw_pattern_equal(&found, pattern))
            break;
    }
    return cw_fib_entry_of(node);
}

/* Each step is taken for all nodes before the next, so that their waits for memory overlap. */
void cw_fib_index_prefetch(const cw_fib_index *index, const uint64_t *nodes, size_t count)
{
    struct walk {
        uint64_t hash;
        cw_table_node *const *link;
        const cw_fib_entry *entry;
    } walks[CW_FIB_PREFETCH_MAX];
    if (!index->table.count)
        return;
    for (size_t i = 0; i < count; i++) {
        walks[i].hash = hash_block((uint32_t)(nodes[i] >> 32), 0, (uint32_t)nodes[i]);
        __builtin_prefetch(walks[i].link = cw_table_bucket(&index->table, walks[i].hash));
    }
    while (count) {
        struct walk *end = walks;
        for (const struct walk *it = walks; it < walks + count; it++) {
            const cw_fib_entry *entry = cw_fib_entry_of(*it->link);
            if (!entry)
                continue;
            __builtin_prefetch(entry);
            __builtin_prefetch(&entry->last);
            *end++ = (struct walk){it->hash, &entry->node.next, entry};
        }
        count = (size_t)(end - walks);
        for (const struct walk *it = walks; it < end; it++)
            if (it->entry->node.hash == it->hash)
                __builtin_prefetch(it->entry->routes);
    }
}

static void count_wildcard(cw_fib_index *index, const cw_fib_entry *entry, int change)
{
    size_t length = entry->length - entry->star - 1u;
    uint64_t hash = cw_hash(entry->authority + entry->star + 1, length);
    suffix *shared = (suffix *)cw_table_find(&index->suffixes, hash);
    if (!shared) {
        shared = CW_NEW(suffix);
        cw_table_insert(&index->suffixes, &shared->node, hash);
    }
    shared->prefix_lengths[entry->star / 64] |= UINT64_C(1) << (entry->star % 64);
    shared->wildcards += (uint32_t)change;
    index->with_suffix[length] += (uint32_t)change;
    if (!shared->wildcards) {
        cw_table_remove(&index->suffixes, &shared->node);
        free(shared);
    }
}

/* Keeps track of the shapes of pattern that a lookup has to try. */
static void count_shape(cw_fib_index *index, const cw_fib_entry *entry, int change)
{
    cw_pattern pattern = {0};
    cw_fib_entry_pattern(entry, &pattern);
    if (pattern.kind == CW_PATTERN_DTN_WILDCARD) {
        count_wildcard(index, entry, change);
    } else if (pattern.kind != CW_PATTERN_DTN_NAME) {
        unsigned level = level_of(&pattern);
        index->at_level[level] += (uint32_t)change;
        index->levels &= ~(UINT64_C(1) << level);
        index->levels |= (uint64_t)(index->at_level[level] != 0) << level;
    }
}

cw_fib_entry *cw_fib_index_insert(cw_fib_index *index, const cw_pattern *pattern, uint64_t hash)
{
    cw_fib_entry *entry = cw_pool_take(&index->entries);
    *entry = (cw_fib_entry){.used = true, .kind = (uint8_t)pattern->kind};
    if (cw_pattern_is_dtn(pattern)) {
        entry->length = pattern->dtn.length;
        entry->star = pattern->dtn.star;
        entry->authority =
            copy_lower(cw_alloc(entry->length), pattern->dtn.authority, entry->length);
    } else {
        entry->allocator = pattern->ipn.allocator;
        entry->first = pattern->ipn.first;
        entry->last = pattern->ipn.last;
    }
    cw_table_insert(&index->table, &entry->node, hash);
    count_shape(index, entry, 1);
    return entry;
}

void cw_fib_index_remove(cw_fib_index *index, cw_fib_entry *entry)
{
    count_shape(index, entry, -1);
    cw_table_remove(&index->table, &entry->node);
    if (entry->length)
        free(entry->authority);
    entry->used = false;
    cw_pool_give(&index->entries, entry);
}

static void match_block(const cw_fib_index *index, const cw_eid *eid, uint64_t hash,
                        cw_fib_visitor *visitor)
{
    cw_table_node *node = cw_table_find(&index->table, hash);
    for (; node; node = cw_table_find_next(node)) {
        const cw_fib_entry *entry = cw_fib_entry_of(node);
        if (entry->kind == CW_PATTERN_IPN_ANY ||
            (!entry->length && entry->allocator == eid->ipn.allocator &&
             entry->first <= eid->ipn.node && eid->ipn.node <= entry->last))
            visitor->visit(visitor, entry);
    }
}

static void match_ipn(const cw_fib_index *index, const cw_eid *eid, cw_fib_visitor *visitor)
{
    for (uint64_t levels = index->levels; levels; levels &= levels - 1) {
        unsigned level = (unsigned)__builtin_ctzll(levels);
        if (level && visitor->floor > (level == CW_FIB_LEVEL_ANY ? 0 : 64 - level))
            return;
        uint32_t block = block_of(eid->ipn.node, level);
        match_block(index, eid, hash_block(eid->ipn.allocator, level, block), visitor);
        if (level && block)
            match_block(index, eid, hash_block(eid->ipn.allocator, level, block - 1), visitor);
    }
}

/* The pattern's text is in lower case already. */
static void match_text(const cw_fib_index *index, cw_pattern pattern, cw_fib_visitor *visitor)
{
    uint64_t hash = cw_hash(pattern.dtn.authority, pattern.dtn.length);
    const cw_fib_entry *entry = cw_fib_index_find(index, &pattern, hash);
    if (entry && entry->star == pattern.dtn.star)
        visitor->visit(visitor, entry);
}

static void match_suffix(const cw_fib_index *index, const char *name, size_t length, size_t back,
                         cw_fib_visitor *visitor)
{
    const char *tail = name + length - back;
    const suffix *shared = (suffix *)cw_table_find(&index->suffixes, cw_hash(tail, back));
    if (!shared)
        return;
    size_t longest = CW_MIN(length, CW_EID_AUTHORITY_MAX - 1u) - back;
    for (size_t front = longest + 1; front-- > 0 && front + back >= visitor->floor;) {
        if (!(shared->prefix_lengths[front / 64] >> (front % 64) & 1))
            continue;
        char text[CW_EID_AUTHORITY_MAX];
        memcpy(text, name, front);
        text[front] = '*';
        memcpy(text + front + 1, tail, back);
        match_text(index,
                   (cw_pattern){CW_PATTERN_DTN_WILDCARD,
                                .dtn = {text, (uint8_t)(front + 1 + back), (uint8_t)front}},
                   visitor);
    }
}

static void match_dtn(const cw_fib_index *index, const cw_eid *eid, cw_fib_visitor *visitor)
{
    char name[CW_EID_AUTHORITY_MAX] = "";
    uint8_t length = (uint8_t)eid->dtn.authority_length;
    copy_lower(name, eid->dtn.authority, length);
    match_text(index, (cw_pattern){CW_PATTERN_DTN_NAME, .dtn = {name, length, 0}}, visitor);
    if (!index->suffixes.count || visitor->floor > length)
        return;
    for (size_t back = CW_MIN(length + 1u, CW_COUNT(index->with_suffix)); back-- > 0;)
        if (index->with_suffix[back])
            match_suffix(index, name, length, back, visitor);
}

void cw_fib_index_match(const cw_fib_index *index, const cw_eid *eid, cw_fib_visitor *visitor)
{
    if (eid->scheme == CW_EID_IPN)
        match_ipn(index, eid, visitor);
    else if (eid->scheme == CW_EID_DTN)
        match_dtn(index, eid, visitor);
}
