#include "gateway/forward/fragments.h"

enum {
    /* Adding an extent moves those behind it, so their number is bounded. */
    EXTENTS_MAX = 1 << 17,

    /* A set has stalled when it is silent for this many times as long as ever before. */
    STALL_FACTOR = 4,

    WAITING_PATIENCE = 3,
    SETS_EXAMINED = 64,
    ENCRYPTIONS_MAX = 64, /* of a bundle; the fragments of any more share the last set */
    SLACK_PART = 8,
    SMALL_PAYLOAD = 256, /* of a fragment */
};
#define SHORTEST_STALL CW_SECOND

void cw_fragments_init(cw_fragments *fragments)
{
    *fragments = (cw_fragments){.made_room = CW_ALWAYS};
    cw_list_init(&fragments->sets);
    cw_list_init(&fragments->complete);
    cw_list_init(&fragments->unsorted);
}

void cw_fragments_free(cw_fragments *fragments)
{
    cw_table_free(&fragments->table);
}

/* The payload's BCB is in every fragment, with its IV and its tag. */
static uint64_t encryption_of(const cw_bundle *fragment)
{
    uint64_t hash = 0;
    for (size_t i = 0; i < fragment->block_count; i++) {
        const cw_block *block = &fragment->blocks[i];
        if (block->type == CW_BLOCK_CONFIDENTIALITY && block->flags & CW_BLOCK_REPLICATE)
            hash += cw_hash(block->data.data, block->data.size);
    }
    return hash;
}

static cw_fragment_key key_of(const cw_bundle *fragment)
{
    cw_bundle_id id = cw_bundle_id_of_whole(fragment);
    return (cw_fragment_key){cw_bundle_id_key(&id), fragment->primary.total_length,
                             cw_eid_hash(&fragment->primary.destination), encryption_of(fragment)};
}

#define BUNDLE_KEY_SIZE offsetof(cw_fragment_key, encryption)

/* Returns the set of the key's bundle that comes after `set`, or with NULL the first. */
static cw_fragment_set *next_of_bundle(const cw_fragments *fragments, const cw_fragment_key *key,
                                       const cw_fragment_set *set)
{
    cw_table_node *node = set ? cw_table_find_next(&set->entry)
                              : cw_table_find(&fragments->table, cw_hash(key, BUNDLE_KEY_SIZE));
    for (; node; node = cw_table_find_next(node)) {
        cw_fragment_set *next = CW_CONTAINER(node, cw_fragment_set, entry);
        if (memcmp(&next->key, key, BUNDLE_KEY_SIZE) == 0)
            return next;
    }
    return NULL;
}

static cw_range range_of(const cw_bundle *fragment)
{
    uint64_t start = fragment->primary.fragment_offset;
    return (cw_range){(uint32_t)start, (uint32_t)(start + fragment->payload.size)};
}

static cw_fragment_set *find(const cw_fragments *fragments, const cw_fragment_key *key)
{
    cw_fragment_set *set = next_of_bundle(fragments, key, NULL);
    for (size_t count = 1; set && set->key.encryption != key->encryption && count < ENCRYPTIONS_MAX;
         count++)
        set = next_of_bundle(fragments, key, set);
    return set;
}

cw_held *cw_fragments_find_part(const cw_fragments *fragments, const cw_bundle *whole,
                                const cw_fragment_set *spared)
{
    cw_fragment_key key = key_of(whole);
    key.total_length = whole->payload.size;
    const cw_fragment_set *set = next_of_bundle(fragments, &key, NULL);
    if (set && set == spared)
        set = next_of_bundle(fragments, &key, set);
    if (!set)
        return NULL;
    const cw_list *list = cw_list_empty(&set->joined) ? &set->unjoined : &set->joined;
    return CW_CONTAINER(list->next, cw_held, node);
}

cw_fragment_set *cw_fragments_find(const cw_fragments *fragments, const cw_bundle *fragment)
{
    cw_fragment_key key = key_of(fragment);
    return find(fragments, &key);
}

void cw_fragments_supersede(cw_fragments *fragments, const cw_bundle *fragment,
                            const cw_fragment_set *own)
{
    cw_fragment_key key = key_of(fragment);
    for (cw_fragment_set *set = NULL; (set = next_of_bundle(fragments, &key, set));)
        set->superseded = set != own;
}

static cw_fragment_set *new_set(cw_fragments *fragments, const cw_fragment_key *key, cw_time heard)
{
    cw_fragment_set *set = CW_NEW(cw_fragment_set);
    set->key = *key;
    set->heard = heard;
    cw_list_init(&set->node);
    cw_list_init(&set->complete_node);
    cw_list_init(&set->unjoined);
    cw_list_init(&set->joined);
    cw_table_insert(&fragments->table, &set->entry, cw_hash(key, BUNDLE_KEY_SIZE));
    return set;
}

static void note_if_complete(cw_fragments *fragments, cw_fragment_set *set)
{
    if (set->covered.size >= set->key.total_length && cw_list_empty(&set->complete_node))
        cw_list_append(&fragments->complete, &set->complete_node);
}

void cw_fragments_add(cw_fragments *fragments, cw_held *held, const cw_bundle *fragment)
{
    cw_fragment_key key = key_of(fragment);
    cw_fragment_set *set = find(fragments, &key);
    if (!set)
        set = new_set(fragments, &key, held->arrived);
    held->piece = CW_NEW(cw_piece);
    *held->piece = (cw_piece){set, .range = range_of(fragment)};
    cw_held_insert(&set->unjoined, held);
    cw_ranges_add(&set->covered, held->piece->range);

    fragments->count++;
    set->stored.bundles++;
    set->stored.bytes += held->size;
    set->largest_payload = CW_MAX(set->largest_payload, fragment->payload.size);
    set->longest_silence = CW_MAX(set->longest_silence, held->arrived - set->heard);
    set->heard = CW_MAX(set->heard, held->arrived);
    set->expires = CW_MAX(set->expires, held->expiry.key);
    set->acknowledged |= held->may_await_room || !held->from_link;
    cw_list_remove(&set->node);
    cw_list_append(&fragments->sets, &set->node);
    note_if_complete(fragments, set);
}

void cw_fragments_remove(cw_fragments *fragments, cw_held *held)
{
    if (!held->piece)
        return;
    cw_fragment_set *set = held->piece->set;
    free(held->piece);
    held->piece = NULL;
    fragments->count--;
    set->stored.bytes -= held->size;
    if (--set->stored.bundles > 0)
        return;
    cw_table_remove(&fragments->table, &set->entry);
    cw_list_remove(&set->node);
    cw_list_remove(&set->complete_node);
    cw_reassembly_free(set->reassembly);
    cw_ranges_free(&set->covered);
    free(set);
}

void cw_fragments_recount(cw_fragments *fragments, cw_fragment_set *set)
{
    cw_reassembly_free(set->reassembly);
    set->reassembly = NULL;
    cw_list_splice(&set->joined, &set->unjoined);
    cw_list_splice(&set->unjoined, &set->joined);
    cw_ranges_free(&set->covered);
    CW_LIST_EACH(held, &set->unjoined, cw_held, node)
        cw_ranges_add(&set->covered, held->piece->range);
    cw_list_remove(&set->complete_node);
    note_if_complete(fragments, set);
}

static uint64_t mark_of(const cw_bundle *fragment)
{
    cw_fragment_key key = key_of(fragment);
    return cw_hash(&key, BUNDLE_KEY_SIZE) | 1;
}

static bool is_doomed(const cw_fragments *fragments, const cw_bundle *fragment)
{
    uint64_t mark = mark_of(fragment);
    for (size_t i = 0; i < CW_COUNT(fragments->doomed); i++)
        if (fragments->doomed[i] == mark)
            return true;
    return false;
}

void cw_fragments_doom(cw_fragments *fragments, const cw_bundle *fragment)
{
    fragments->doomed[fragments->doomed_count++ % CW_COUNT(fragments->doomed)] = mark_of(fragment);
}

/* When unfinished sets have every row, none can go on until one goes. That is a large one. */
static bool has_taken_last_row(const cw_fragments *fragments, const cw_fragment_set *set,
                               uint64_t rows)
{
    if (set->stored.bundles >= rows)
        return true;
    if (fragments->count < rows || !cw_list_empty(&fragments->complete))
        return false;
    return set->stored.bundles && set->stored.bundles * fragments->table.count >= fragments->count;
}

bool cw_fragments_request(const cw_fragments *fragments, const cw_fragment_set *set,
                          const cw_bundle *fragment, const cw_config_store *limits,
                          cw_room_request *request)
{
    static const cw_fragment_set none;
    bool alone = fragments->table.count == (set != NULL);
    bool leads = set && fragments->sets.previous == &set->node;
    if (!set && fragments->doomed_count && is_doomed(fragments, fragment))
        return false;
    set = set ? set : &none;

    uint64_t size = fragment->bytes.size, payload = fragment->payload.size;
    uint64_t fresh = payload - cw_ranges_overlap(&set->covered, range_of(fragment));
    uint64_t lacking = fragment->primary.total_length - set->covered.size - fresh;

    /* The fragments still to come are a guess, which one tiny fragment must not inflate. */
    uint64_t usual_payload = CW_MAX(CW_MAX(set->largest_payload, payload), 1);
    uint64_t pieces = alone ? 0 : (lacking + usual_payload - 1) / usual_payload;
    uint64_t headers = CW_MIN(pieces * (size - payload), lacking / 4);

    /* They may also turn out smaller, or overlap after a break, and two sets must not then jam. */
    uint64_t slack = alone || !lacking ? 0 : lacking / SLACK_PART + CW_MIN(usual_payload, lacking);

    *request = (cw_room_request){CW_ACCOUNT_OF_FRAGMENTS, size, .promised = set != &none};
    if (!leads) {
        request->follows = lacking;
        request->margin = (cw_amount){CW_MIN(pieces, lacking / SMALL_PAYLOAD), headers + slack};
    }
    return set->stored.bytes + size + lacking <= limits->limit &&
           !has_taken_last_row(fragments, set, limits->max_bundles) &&
           set->covered.count < EXTENTS_MAX;
}

static bool has_set_that_is_not_kept_waiting(const cw_fragments *fragments)
{
    size_t examined = 0;
    CW_LIST_EACH(set, &fragments->sets, cw_fragment_set, node)
        if (!set->kept_waiting || ++examined == SETS_EXAMINED)
            return !set->kept_waiting;
    return false;
}

static bool is_abandoned(const cw_fragments *fragments, const cw_fragment_set *set, bool urgent,
                         cw_time now)
{
    /* A set that was silent for lack of room gets its chance once room has been made. */
    cw_duration silence =
        now - (set->kept_waiting ? CW_MAX(set->heard, fragments->made_room) : set->heard);
    if (!cw_list_empty(&set->complete_node))
        return false;

    /* It also outlasts the sets whose senders have fallen silent, since those may be in its way. */
    bool outlasts = set->kept_waiting && has_set_that_is_not_kept_waiting(fragments);
    return set->failures || silence / (outlasts ? WAITING_PATIENCE : 1) > set->expires - now ||
           ((set->superseded || (urgent && !set->acknowledged)) &&
            silence > CW_MAX(STALL_FACTOR * set->longest_silence, SHORTEST_STALL));
}

cw_fragment_set *cw_fragments_find_abandoned(const cw_fragments *fragments,
                                             const cw_fragment_set *spared, bool urgent,
                                             cw_time now)
{
    size_t examined = 0;
    CW_LIST_EACH(set, &fragments->sets, cw_fragment_set, node) {
        if (set != spared && is_abandoned(fragments, set, urgent, now))
            return set;
        if (++examined == SETS_EXAMINED)
            break;
    }
    return NULL;
}
