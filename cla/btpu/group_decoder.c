#include "cla/btpu/group_decoder.h"

#include "base/memory.h"

enum {
    FORGET_SLICE = 8, /* symbols freed for each that may be given out */
};

/* A frame may be overtaken by the last repair symbol of its group, and come this much later. */
#define REORDER_TIME (200 * CW_MILLISECOND)

struct cw_btpu_group_decoder {
    cw_duration longest_hold, hold;
    cw_btpu_group_counts *counts;
    cw_btpu_messages_fn *take;
    void *context;

    bool started, joined_late, heard_piece;
    uint32_t stream, former_stream;
    int64_t greatest; /* the highest that is known to have been sent */
    cw_btpu_symbols symbols;
    cw_btpu_repairs repairs;
    cw_btpu_bookmark bookmark;

    /* Symbols before `settled` get no more repairs. The same holds for `ending` from `ends`. */
    int64_t settled, ending;
    cw_ticks ends, heard;
};

/* Giving out */

/* Gives out the pieces that follow on without a hole, or with `all` every one that is left. */
static void give_out(cw_btpu_group_decoder *decoder, cw_btpu_symbol *it, bool all)
{
    cw_list *from = &it->pieces;
    while (from->previous != &it->pieces &&
           CW_CONTAINER(from->previous, cw_btpu_piece, node)->offset >= it->given)
        from = from->previous;
    for (; from != &it->pieces; from = from->next) {
        const cw_btpu_piece *each = CW_CONTAINER(from, cw_btpu_piece, node);
        if (each->offset > it->given && !all)
            return;
        it->given = each->offset + each->size;
        size_t done =
            decoder->take(decoder->context, (cw_span){each->bytes, each->size}, each->arrived);
        if (done)
            decoder->bookmark = (cw_btpu_bookmark){decoder->stream, (uint32_t)it->order.key,
                                                   each->offset + (uint32_t)done};
    }
}

static void skip_to(cw_btpu_group_decoder *decoder, int64_t number)
{
    if (!decoder->joined_late)
        decoder->counts->unrepaired += (uint64_t)(number - decoder->symbols.next);
    decoder->symbols.next = number;
}

static void pass(cw_btpu_group_decoder *decoder, cw_btpu_symbol *it)
{
    int64_t number = it->order.key;
    skip_to(decoder, number);
    give_out(decoder, it, true);
    decoder->joined_late &= cw_list_empty(&it->pieces);
    decoder->counts->unrepaired += it->has_length && !cw_btpu_symbol_is_whole(it);
    decoder->symbols.next++;
    it->kept = true;
    cw_heap_remove(&decoder->symbols.waiting, &it->order);
    cw_list_append(&decoder->symbols.kept, &it->node);
}

/* Returns when the first waiting symbol is to be passed. */
static cw_ticks release_due(const cw_btpu_group_decoder *decoder, const cw_btpu_symbol *first)
{
    int64_t lacking =
        first->order.key - cw_btpu_symbol_is_whole(first); /* the last that it may wait for */
    if (lacking < CW_MAX(decoder->symbols.next, decoder->settled))
        return first->arrived;
    return first->arrived + decoder->hold;
}

static void settle(cw_btpu_group_decoder *decoder, int64_t number)
{
    decoder->settled = CW_MAX(decoder->settled, number);
    if (decoder->repairs.group.sources && decoder->repairs.group.first < number)
        cw_btpu_repairs_forget(&decoder->repairs);
}

/* Returns when the first kept symbol is of no more use. */
static cw_ticks forget_due(const cw_btpu_group_decoder *decoder, const cw_btpu_symbol *first)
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
        cw_btpu_repairs_forget(&decoder->repairs);

    cw_btpu_symbol *it;
    size_t passed = 0;
    for (; passed < most && (it = cw_btpu_symbols_first_waiting(&decoder->symbols)); passed++) {
        /* Repairs may have brought back what follows a symbol that they could not. */
        int64_t number = it->order.key;
        if (decoder->symbols.next < decoder->settled)
            skip_to(decoder, CW_MIN(number, decoder->settled));
        if (now < release_due(decoder, it)) {
            if (number == decoder->symbols.next)
                give_out(decoder, it, false);
            break;
        }
        pass(decoder, it);
    }
    for (size_t count = 0;
         count / FORGET_SLICE < most && (it = cw_btpu_symbols_first_kept(&decoder->symbols)) &&
         now >= forget_due(decoder, it);
         count++)
        cw_btpu_symbols_forget(&decoder->symbols, it);
}

cw_ticks cw_btpu_group_decoder_deadline(const cw_btpu_group_decoder *decoder)
{
    const cw_btpu_symbol *waiting = cw_btpu_symbols_first_waiting(&decoder->symbols),
                         *kept = cw_btpu_symbols_first_kept(&decoder->symbols);
    cw_ticks due = decoder->ends;
    if (waiting)
        due = CW_MIN(due, release_due(decoder, waiting));
    if (kept)
        due = CW_MIN(due, forget_due(decoder, kept));
    return decoder->repairs.group.sources ? CW_MIN(due, decoder->heard + decoder->hold) : due;
}

static void forget_all(cw_btpu_group_decoder *decoder)
{
    for (cw_btpu_symbol *it; (it = cw_btpu_symbols_first_waiting(&decoder->symbols)) ||
                             (it = cw_btpu_symbols_first_kept(&decoder->symbols));)
        cw_btpu_symbols_forget(&decoder->symbols, it);
    cw_btpu_repairs_forget(&decoder->repairs);
}

void cw_btpu_group_decoder_flush(cw_btpu_group_decoder *decoder)
{
    for (cw_btpu_symbol *it; (it = cw_btpu_symbols_first_waiting(&decoder->symbols));)
        pass(decoder, it);
    forget_all(decoder);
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

static uint32_t add_piece(cw_btpu_group_decoder *decoder, int64_t number,
                          const cw_btpu_message *message, cw_ticks now)
{
    cw_btpu_symbol *it = cw_btpu_symbols_get(&decoder->symbols, number, now);
    uint32_t offset = message->place.offset, end = offset + (uint32_t)message->data.size;
    cw_list *before =
        cw_btpu_symbol_is_whole(it) ? NULL : cw_btpu_symbol_place_for(it, offset, end);
    if (!before) {
        decoder->counts->duplicate++;
        return 0;
    }
    if ((it->has_length && end > it->length) ||
        (message->place.last && end < cw_btpu_symbol_end(it))) {
        decoder->counts->inconsistent++;
        return 0;
    }
    bool lacks_start = offset > cw_btpu_symbol_end(it) && was_listening(decoder);
    uint32_t missing = note_sent(decoder, number, true) + lacks_start;
    decoder->heard_piece = true;
    if (message->data.size)
        cw_btpu_symbols_insert_piece(&decoder->symbols, it, before, offset, message->data, now);
    if (message->place.last) {
        it->has_length = true;
        it->length = end;
    }
    if (it->kept) /* its turn has passed, so it fares as a late frame does on any link */
        decoder->take(decoder->context, message->data, now);
    if (cw_btpu_symbol_is_whole(it))
        cw_btpu_repairs_note_whole(&decoder->repairs, number, now);
    return missing;
}

static uint32_t add_repair(cw_btpu_group_decoder *decoder, int64_t first,
                           const cw_btpu_message *message, cw_ticks now)
{
    const cw_btpu_place *place = &message->place;
    cw_btpu_repaired_group *in = &decoder->repairs.group;
    int64_t end = first + place->sources;
    uint32_t missing = note_sent(decoder, end - 1, false);
    if (first < decoder->settled) {
        decoder->counts->unneeded++;
        return missing;
    }
    if (!in->sources || first > in->first) {
        settle(decoder, first);
        cw_btpu_repairs_forget(&decoder->repairs);
        in->first = first;
        in->stream = decoder->stream;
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
    cw_btpu_repairs_add(&decoder->repairs, message, now);
    if (place->last) {
        decoder->ending = end;
        decoder->ends = now + REORDER_TIME;
    }
    return missing;
}

/* A bookmark beyond what is being sent is an old one, since which the numbers have wrapped. */
static void start_at_bookmark(cw_btpu_group_decoder *decoder, const cw_btpu_place *heard,
                              cw_ticks now)
{
    const cw_btpu_bookmark *mark = &decoder->bookmark;
    int64_t number = (int64_t)heard->symbol + (int32_t)(mark->symbol - heard->symbol);
    if (number < 0 || number > (int64_t)heard->symbol + heard->sources)
        return;
    decoder->symbols.next = number;
    cw_btpu_symbols_get(&decoder->symbols, number, now)->given = mark->offset;
}

/* A stream starts at 0, so one that is first heard later may lack symbols that repairs bring. */
static void start_stream(cw_btpu_group_decoder *decoder, const cw_btpu_place *place, cw_ticks now)
{
    cw_btpu_group_decoder_flush(decoder);
    decoder->former_stream = decoder->started ? decoder->stream : place->stream;
    decoder->stream = place->stream;
    decoder->joined_late = !decoder->started && (place->symbol || place->offset || place->index);
    bool resumes = !decoder->started && decoder->bookmark.offset;
    decoder->started = true;
    decoder->symbols.next = decoder->settled = 0;
    decoder->greatest = -1;
    decoder->ends = CW_NEVER;
    if (resumes)
        start_at_bookmark(decoder, place, now);
}

cw_btpu_bookmark cw_btpu_group_decoder_bookmark(const cw_btpu_group_decoder *decoder)
{
    return decoder->bookmark;
}

void cw_btpu_group_decoder_resume(cw_btpu_group_decoder *decoder, cw_btpu_bookmark bookmark)
{
    decoder->bookmark = bookmark;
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
        start_stream(decoder, place, now);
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
    return decoder->symbols.memory;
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
    cw_btpu_symbols_init(&decoder->symbols);
    decoder->repairs = (cw_btpu_repairs){.symbols = &decoder->symbols, .counts = counts};
    cw_list_init(&decoder->repairs.group.touched);
    return decoder;
}

void cw_btpu_group_decoder_free(cw_btpu_group_decoder *decoder)
{
    if (!decoder)
        return;
    forget_all(decoder);
    cw_btpu_symbols_free(&decoder->symbols);
    free(decoder);
}
