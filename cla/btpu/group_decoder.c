#include "cla/btpu/group_decoder.h"

#include "base/heap.h"
#include "base/list.h"
#include "base/random.h"
#include "base/table.h"

enum {
    /* A piece that was overtaken by more than this many of its own symbol counts as lost. */
    REORDERED_PIECES = 64,
    FORGET_SLICE = 8, /* symbols freed for each that may be given out */
    NEIGHBORS = 1024, /* so many numbers in a row have buckets in a row, which suits the cache */
    BOOKKEEPING = 32, /* what the allocator and the tables add to each allocation */
};

/* A frame may be overtaken by the last repair symbol of its group, and come this much later. */
#define REORDER_TIME (200 * CW_MILLISECOND)

typedef struct piece {
    cw_list node;
    cw_ticks arrived;
    uint32_t offset, size;
    uint8_t bytes[];
} piece;

/* Symbols are numbered with 64 bits here, so that the numbers never wrap. */
typedef struct symbol {
    cw_table_node entry;
    cw_heap_node order; /* its key is the number; it is in `waiting` until it is kept */
    cw_list node;       /* in `kept` */
    cw_list pieces;     /* by offset */
    cw_ticks arrived;
    uint32_t received, length;
    uint32_t given; /* the octets before this have been given out */
    bool has_length, kept;
} symbol;

typedef struct repair {
    struct repair *next;
    uint8_t row;
    uint8_t bytes[];
} repair;

typedef struct block {
    cw_table_node entry;
    cw_list node;
    uint32_t number;
    uint32_t missing, held; /* it needs nothing once `missing` is 0 */
    repair *repairs;
} block;

/* A sender repairs its groups one after another, so only the latest is of use. */
typedef struct group {
    int64_t first;
    uint32_t sources, blocks, next_index;
    size_t size;
    cw_table by_number;
    cw_list touched; /* the blocks of which a repair symbol has come */
} group;

struct cw_btpu_group_decoder {
    cw_duration longest_hold, hold;
    cw_btpu_group_counts *counts;
    cw_btpu_messages_fn *take;
    void *context;
    uint64_t multiplier; /* secret, so that no peer can choose numbers that collide */
    size_t memory;

    bool started, joined_late, heard_piece;
    uint32_t stream, former_stream;
    int64_t next;     /* the symbol that is to be given out next */
    int64_t greatest; /* the highest that is known to have been sent */
    cw_table symbols;
    cw_heap waiting;
    cw_list kept;
    group group;

    /* Symbols before `settled` get no more repairs. The same holds for `ending` from `ends`. */
    int64_t settled, ending;
    cw_ticks ends, heard;
};

static uint64_t hash_of(const cw_btpu_group_decoder *decoder, int64_t number)
{
    uint64_t hash = (uint64_t)number / NEIGHBORS * decoder->multiplier;
    return __builtin_bswap64((hash ^ hash >> 32) * decoder->multiplier) +
           (uint64_t)number % NEIGHBORS;
}

static void *allocate(cw_btpu_group_decoder *decoder, size_t size)
{
    decoder->memory += size + BOOKKEEPING;
    return cw_resize(NULL, 1, size);
}

static void deallocate(cw_btpu_group_decoder *decoder, void *memory, size_t size)
{
    decoder->memory -= size + BOOKKEEPING;
    free(memory);
}

/* Symbols */

static symbol *find_symbol(const cw_btpu_group_decoder *decoder, int64_t number)
{
    cw_table_node *entry = cw_table_find(&decoder->symbols, hash_of(decoder, number));
    while (entry && CW_CONTAINER(entry, symbol, entry)->order.key != number)
        entry = cw_table_find_next(entry);
    return entry ? CW_CONTAINER(entry, symbol, entry) : NULL;
}

static symbol *first_kept(const cw_btpu_group_decoder *decoder)
{
    return CW_LIST_FIRST(&decoder->kept, symbol, node);
}

static symbol *first_waiting(const cw_btpu_group_decoder *decoder)
{
    cw_heap_node *first = cw_heap_first(&decoder->waiting);
    return first ? CW_CONTAINER(first, symbol, order) : NULL;
}

static symbol *symbol_numbered(cw_btpu_group_decoder *decoder, int64_t number, cw_ticks now)
{
    symbol *it = find_symbol(decoder, number);
    if (it)
        return it;
    it = allocate(decoder, sizeof *it);
    *it = (symbol){.order.key = number, .arrived = now, .kept = number < decoder->next};
    cw_list_init(&it->pieces);
    cw_table_insert(&decoder->symbols, &it->entry, hash_of(decoder, number));
    if (it->kept)
        cw_list_append(&decoder->kept, &it->node);
    else
        cw_heap_set(&decoder->waiting, &it->order, number);
    return it;
}

static bool is_whole(const symbol *it)
{
    return it && it->has_length && it->received == it->length;
}

static void free_pieces(cw_btpu_group_decoder *decoder, symbol *it)
{
    CW_LIST_EACH(each, &it->pieces, piece, node)
        deallocate(decoder, each, sizeof *each + each->size);
    cw_list_init(&it->pieces);
    it->received = 0;
}

static void forget_symbol(cw_btpu_group_decoder *decoder, symbol *it)
{
    free_pieces(decoder, it);
    if (it->kept)
        cw_list_remove(&it->node);
    else
        cw_heap_remove(&decoder->waiting, &it->order);
    cw_table_remove(&decoder->symbols, &it->entry);
    deallocate(decoder, it, sizeof *it);
}

/* Returns the place in the list that a piece would follow, or NULL if it overlaps another. */
static cw_list *place_for(symbol *it, uint32_t offset, uint32_t end)
{
    cw_list *before = it->pieces.previous;
    for (int steps = 0; before != &it->pieces; before = before->previous) {
        const piece *other = CW_CONTAINER(before, piece, node);
        if (other->offset + other->size <= offset)
            break;
        if (other->offset < end || ++steps > REORDERED_PIECES)
            return NULL;
    }
    return before;
}

static void insert_piece(cw_btpu_group_decoder *decoder, symbol *it, cw_list *before,
                         uint32_t offset, cw_span data, cw_ticks now)
{
    piece *fresh = allocate(decoder, sizeof *fresh + data.size);
    *fresh = (piece){.arrived = now, .offset = offset, .size = (uint32_t)data.size};
    memcpy(fresh->bytes, data.data, data.size);
    cw_list_prepend(before, &fresh->node);
    it->received += fresh->size;
}

/* Giving out */

/* Gives out the pieces that follow on without a hole, or with `all` every one that is left. */
static void give_out(cw_btpu_group_decoder *decoder, symbol *it, bool all)
{
    cw_list *from = &it->pieces;
    while (from->previous != &it->pieces &&
           CW_CONTAINER(from->previous, piece, node)->offset >= it->given)
        from = from->previous;
    for (; from != &it->pieces; from = from->next) {
        const piece *each = CW_CONTAINER(from, piece, node);
        if (each->offset > it->given && !all)
            return;
        it->given = each->offset + each->size;
        decoder->take(decoder->context, (cw_span){each->bytes, each->size}, each->arrived);
    }
}

static void skip_to(cw_btpu_group_decoder *decoder, int64_t number)
{
    if (!decoder->joined_late)
        decoder->counts->unrepaired += (uint64_t)(number - decoder->next);
    decoder->next = number;
}

static void pass(cw_btpu_group_decoder *decoder, symbol *it)
{
    int64_t number = it->order.key;
    skip_to(decoder, number);
    give_out(decoder, it, true);
    decoder->joined_late = false;
    decoder->counts->unrepaired += it->has_length && !is_whole(it);
    decoder->next++;
    it->kept = true;
    cw_heap_remove(&decoder->waiting, &it->order);
    cw_list_append(&decoder->kept, &it->node);
}

/* Returns when the first waiting symbol is to be passed. */
static cw_ticks release_due(const cw_btpu_group_decoder *decoder, const symbol *first)
{
    int64_t lacking = first->order.key - is_whole(first); /* the last that it may wait for */
    if (lacking < CW_MAX(decoder->next, decoder->settled))
        return first->arrived;
    return first->arrived + decoder->hold;
}

static void free_repairs(cw_btpu_group_decoder *decoder, block *it)
{
    for (repair *each; (each = it->repairs);) {
        it->repairs = each->next;
        deallocate(decoder, each, sizeof *each + decoder->group.size);
    }
    it->missing = it->held = 0;
}

static void forget_group(cw_btpu_group_decoder *decoder)
{
    group *it = &decoder->group;
    CW_LIST_EACH(each, &it->touched, block, node) {
        free_repairs(decoder, each);
        deallocate(decoder, each, sizeof *each);
    }
    cw_table_free(&it->by_number);
    *it = (group){0};
    cw_list_init(&it->touched);
}

static void settle(cw_btpu_group_decoder *decoder, int64_t number)
{
    decoder->settled = CW_MAX(decoder->settled, number);
    if (decoder->group.sources && decoder->group.first < number)
        forget_group(decoder);
}

/* Returns when the first kept symbol is of no more use. */
static cw_ticks forget_due(const cw_btpu_group_decoder *decoder, const symbol *first)
{
    return first->arrived + (first->order.key < decoder->settled ? 0 : decoder->hold);
}

void cw_btpu_group_decoder_release(cw_btpu_group_decoder *decoder, size_t most, cw_ticks now)
{
    if (now >= decoder->ends) {
        settle(decoder, decoder->ending);
        decoder->ends = CW_NEVER;
    }
    if (now - decoder->heard >= decoder->hold)
        forget_group(decoder);

    symbol *it;
    size_t passed = 0;
    for (; passed < most && (it = first_waiting(decoder)); passed++) {
        /* Repairs may have brought back what follows a symbol that they could not. */
        int64_t number = it->order.key;
        if (decoder->next < decoder->settled)
            skip_to(decoder, CW_MIN(number, decoder->settled));
        if (now < release_due(decoder, it)) {
            if (number == decoder->next)
                give_out(decoder, it, false);
            break;
        }
        pass(decoder, it);
    }
    for (size_t count = 0; count / FORGET_SLICE < most && (it = first_kept(decoder)) &&
                           now >= forget_due(decoder, it);
         count++)
        forget_symbol(decoder, it);
}

cw_ticks cw_btpu_group_decoder_deadline(const cw_btpu_group_decoder *decoder)
{
    const symbol *waiting = first_waiting(decoder), *kept = first_kept(decoder);
    cw_ticks due = decoder->ends;
    if (waiting)
        due = CW_MIN(due, release_due(decoder, waiting));
    if (kept)
        due = CW_MIN(due, forget_due(decoder, kept));
    return decoder->group.sources ? CW_MIN(due, decoder->heard + decoder->hold) : due;
}

static void forget_all(cw_btpu_group_decoder *decoder)
{
    for (symbol *it; (it = first_waiting(decoder)) || (it = first_kept(decoder));)
        forget_symbol(decoder, it);
    forget_group(decoder);
}

void cw_btpu_group_decoder_flush(cw_btpu_group_decoder *decoder)
{
    for (symbol *it; (it = first_waiting(decoder));)
        pass(decoder, it);
    forget_all(decoder);
}

/* Recovery */

static int64_t number_at(const group *in, const block *it, uint32_t column)
{
    return in->first + it->number + (int64_t)column * in->blocks;
}

/* Lays a whole symbol out as the sender coded it. Returns false if it is too long to have been. */
static bool lay_out(const cw_btpu_group_decoder *decoder, const symbol *it, uint8_t *out)
{
    size_t room = decoder->group.size - CW_BTPU_SYMBOL_PREFIX;
    if (it->length > room)
        return false;
    CW_LIST_EACH(each, &it->pieces, piece, node)
        memcpy(out + CW_BTPU_SYMBOL_PREFIX + each->offset, each->bytes, each->size);
    memset(out + CW_BTPU_SYMBOL_PREFIX + it->length, 0, room - it->length);
    cw_btpu_symbol_seal(out, decoder->stream, (uint32_t)it->order.key, it->length);
    return true;
}

/* The part that was given out stays a piece of its own, so that it is not given out again. */
static void restore(cw_btpu_group_decoder *decoder, int64_t number, cw_span content, cw_ticks now)
{
    symbol *it = symbol_numbered(decoder, number, now);
    uint32_t given = it->given;
    if (it->kept || given > content.size)
        return;
    free_pieces(decoder, it);
    if (given)
        insert_piece(decoder, it, &it->pieces, 0, (cw_span){content.data, given}, now);
    if (given < content.size)
        insert_piece(decoder, it, it->pieces.previous, given, cw_span_after(content, given), now);
    it->length = it->received;
    it->has_length = true;
    decoder->counts->recovered++;
}

/* Returns false if the symbols and the repairs do not belong together. */
static bool recover(cw_btpu_group_decoder *decoder, const block *it, uint8_t *scratch, cw_ticks now)
{
    const group *in = &decoder->group;
    cw_btpu_equations system = {.columns =
                                    cw_btpu_group_columns(in->sources, in->blocks, it->number)};
    const repair *spare = it->repairs;
    uint8_t *next = scratch + 2 * it->held * in->size;
    for (uint32_t column = 0; column < system.columns; column++) {
        const symbol *source = find_symbol(decoder, number_at(in, it, column));
        if (is_whole(source)) {
            if (!lay_out(decoder, source, next))
                return false;
            system.inputs[column] = next;
            next += in->size;
        } else if (spare) {
            system.inputs[column] = spare->bytes;
            system.rows[system.unknowns] = spare->row;
            system.lost_columns[system.unknowns++] = (uint8_t)column;
            spare = spare->next;
        } else {
            return true; /* a symbol has been forgotten since they were counted */
        }
    }
    if (system.unknowns)
        cw_btpu_code_solve(&system, in->size, scratch);
    for (uint32_t i = 0; i < system.unknowns; i++) {
        int64_t number = number_at(in, it, system.lost_columns[i]);
        cw_span content = cw_btpu_symbol_open((cw_span){scratch + i * in->size, in->size},
                                              decoder->stream, (uint32_t)number);
        if (!content.size)
            return false;
        restore(decoder, number, content, now);
    }
    return true;
}

static void recover_if_ready(cw_btpu_group_decoder *decoder, block *it, cw_ticks now)
{
    const group *in = &decoder->group;
    if (it->held < it->missing)
        return;
    if (it->missing) {
        size_t symbols = 2 * it->held + cw_btpu_group_columns(in->sources, in->blocks, it->number);
        uint8_t *scratch = cw_resize(NULL, symbols, in->size);
        decoder->counts->inconsistent += !recover(decoder, it, scratch, now);
        free(scratch);
    }
    free_repairs(decoder, it);
}

static block *find_block(const cw_btpu_group_decoder *decoder, uint32_t number)
{
    cw_table_node *entry = cw_table_find(&decoder->group.by_number, hash_of(decoder, number));
    while (entry && CW_CONTAINER(entry, block, entry)->number != number)
        entry = cw_table_find_next(entry);
    return entry ? CW_CONTAINER(entry, block, entry) : NULL;
}

static block *block_numbered(cw_btpu_group_decoder *decoder, uint32_t number)
{
    group *in = &decoder->group;
    block *it = find_block(decoder, number);
    if (it)
        return it;
    it = allocate(decoder, sizeof *it);
    *it = (block){.number = number};
    cw_table_insert(&in->by_number, &it->entry, hash_of(decoder, number));
    cw_list_append(&in->touched, &it->node);
    for (uint32_t i = cw_btpu_group_columns(in->sources, in->blocks, number); i-- > 0;)
        it->missing += !is_whole(find_symbol(decoder, number_at(in, it, i)));
    return it;
}

/* Taking messages */

/* What was sent before this end listened says nothing about the link. */
static bool was_listening(const cw_btpu_group_decoder *decoder)
{
    return decoder->heard_piece || !decoder->joined_late;
}

static uint32_t note_sent(cw_btpu_group_decoder *decoder, int64_t number, bool arrived)
{
    int64_t skipped = number - arrived - decoder->greatest;
    bool known = was_listening(decoder);
    decoder->greatest = CW_MAX(decoder->greatest, number);
    return known && skipped > 0 ? (uint32_t)skipped : 0;
}

static uint32_t end_of(const symbol *it)
{
    if (cw_list_empty(&it->pieces))
        return 0;
    const piece *last = CW_CONTAINER(it->pieces.previous, piece, node);
    return last->offset + last->size;
}

static void note_whole(cw_btpu_group_decoder *decoder, int64_t number, cw_ticks now)
{
    const group *in = &decoder->group;
    if (number < in->first || number >= in->first + in->sources)
        return;
    block *it = find_block(decoder, (uint32_t)(number - in->first) % in->blocks);
    if (it && it->missing) {
        it->missing--;
        recover_if_ready(decoder, it, now);
    }
}

static uint32_t add_piece(cw_btpu_group_decoder *decoder, int64_t number,
                          const cw_btpu_message *message, cw_ticks now)
{
    symbol *it = symbol_numbered(decoder, number, now);
    uint32_t offset = message->place.offset, end = offset + (uint32_t)message->data.size;
    cw_list *before = is_whole(it) ? NULL : place_for(it, offset, end);
    if (!before) {
        decoder->counts->duplicate++;
        return 0;
    }
    if ((it->has_length && end > it->length) || (message->place.last && end < end_of(it))) {
        decoder->counts->inconsistent++;
        return 0;
    }
    bool lacks_start = offset > end_of(it) && was_listening(decoder);
    uint32_t missing = note_sent(decoder, number, true) + lacks_start;
    decoder->heard_piece = true;
    if (message->data.size)
        insert_piece(decoder, it, before, offset, message->data, now);
    if (message->place.last) {
        it->has_length = true;
        it->length = end;
    }
    if (it->kept) /* its turn has passed, so it fares as a late frame does on any link */
        decoder->take(decoder->context, message->data, now);
    if (is_whole(it))
        note_whole(decoder, number, now);
    return missing;
}

static void hold_repair(cw_btpu_group_decoder *decoder, const cw_btpu_message *message,
                        cw_ticks now)
{
    const group *in = &decoder->group;
    block *it = decoder->next < in->first + in->sources
                    ? block_numbered(decoder, cw_btpu_group_block_of(&message->place))
                    : NULL;
    uint8_t row = (uint8_t)(message->place.index / in->blocks);
    bool needed = it && it->missing;
    for (const repair *each = needed ? it->repairs : NULL; each; each = each->next)
        needed &= each->row != row;
    if (!needed) {
        decoder->counts->unneeded++;
        return;
    }
    repair *fresh = allocate(decoder, sizeof *fresh + in->size);
    *fresh = (repair){it->repairs, row};
    memcpy(fresh->bytes, message->data.data, in->size);
    it->repairs = fresh;
    it->held++;
    recover_if_ready(decoder, it, now);
}

static uint32_t add_repair(cw_btpu_group_decoder *decoder, int64_t first,
                           const cw_btpu_message *message, cw_ticks now)
{
    const cw_btpu_place *place = &message->place;
    group *in = &decoder->group;
    int64_t end = first + place->sources;
    uint32_t missing = note_sent(decoder, end - 1, false);
    if (first < decoder->settled) {
        decoder->counts->unneeded++;
        return missing;
    }
    if (!in->sources || first > in->first) {
        settle(decoder, first);
        forget_group(decoder);
        in->first = first;
        in->sources = place->sources;
        in->blocks = place->blocks;
        in->size = message->data.size;
        in->next_index = decoder->joined_late ? place->index : 0;
    }
    if (first != in->first || place->sources != in->sources || place->blocks != in->blocks ||
        message->data.size != in->size) {
        decoder->counts->inconsistent++;
        return missing;
    }
    if (place->index >= in->next_index) {
        missing += place->index - in->next_index;
        in->next_index = place->index + 1;
    }
    hold_repair(decoder, message, now);
    if (place->last) {
        decoder->ending = end;
        decoder->ends = now + REORDER_TIME;
    }
    return missing;
}

/* A stream starts at 0, so one that is first heard later may lack symbols that repairs bring. */
static void start_stream(cw_btpu_group_decoder *decoder, const cw_btpu_place *place)
{
    cw_btpu_group_decoder_flush(decoder);
    decoder->former_stream = decoder->started ? decoder->stream : place->stream;
    decoder->stream = place->stream;
    decoder->joined_late = !decoder->started && (place->symbol || place->offset || place->index);
    decoder->started = true;
    decoder->next = decoder->settled = 0;
    decoder->greatest = -1;
    decoder->ends = CW_NEVER;
}

uint32_t cw_btpu_group_decoder_add(cw_btpu_group_decoder *decoder, const cw_btpu_message *message,
                                   cw_ticks now)
{
    const cw_btpu_place *place = &message->place;
    bool is_piece = message->kind == CW_BTPU_PIECE;
    if (decoder->started && place->stream != decoder->stream &&
        place->stream == decoder->former_stream) {
        if (is_piece)
            decoder->take(decoder->context, message->data, now);
        decoder->counts->unneeded += !is_piece;
        return 0;
    }
    if (!decoder->started || place->stream != decoder->stream)
        start_stream(decoder, place);
    decoder->heard = now;
    decoder->hold = CW_MIN(place->hold, decoder->longest_hold);
    decoder->counts->wanted_hold = CW_MAX(decoder->counts->wanted_hold, place->hold);

    int64_t number =
        decoder->greatest < 0
            ? place->symbol
            : decoder->greatest + (int32_t)(place->symbol - (uint32_t)decoder->greatest);
    return (is_piece ? add_piece : add_repair)(decoder, number, message, now);
}

size_t cw_btpu_group_decoder_memory(const cw_btpu_group_decoder *decoder)
{
    return decoder->memory;
}

cw_btpu_group_decoder *cw_btpu_group_decoder_new(cw_duration longest_hold,
                                                 cw_btpu_group_counts *counts,
                                                 cw_btpu_messages_fn *take, void *context)
{
    cw_btpu_group_decoder *decoder = CW_NEW(cw_btpu_group_decoder);
    *decoder = (cw_btpu_group_decoder){.longest_hold = longest_hold,
                                       .counts = counts,
                                       .take = take,
                                       .context = context,
                                       .ends = CW_NEVER};
    cw_random_bytes(&decoder->multiplier, sizeof decoder->multiplier);
    decoder->multiplier |= 1;
    cw_list_init(&decoder->kept);
    cw_list_init(&decoder->group.touched);
    return decoder;
}

void cw_btpu_group_decoder_free(cw_btpu_group_decoder *decoder)
{
    if (!decoder)
        return;
    forget_all(decoder);
    cw_table_free(&decoder->symbols);
    cw_heap_free(&decoder->waiting);
    free(decoder);
}
