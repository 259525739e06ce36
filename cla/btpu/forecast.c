/*
 * Bounds the time that a sender needs for one more bundle, from running totals of its unsent work.
 *
 * The octets of messages are known exactly. How they will be packed is not, so each message, or
 * each group of Bundle Messages that shared a PDU, is taken to start a PDU of its own.
 */
#include "base/memory.h"
#include "cla/btpu/sender.h"
#include "cla/btpu/sender_state.h"

enum {
    SPLIT_HEADERS = 2 * CW_BTPU_SEGMENT_HEADER, /* a heartbeat may cost a bundle one more segment */
    BLOCK_SOURCES = 200,                        /* about the most that a block has */
};

/* Coding an octet takes about this many microseconds. */
#define CODING_TIME 0.001

typedef struct query {
    const cw_btpu_sender *sender;
    cw_priority priority;
    uint64_t size, overhead;
    double octet_time;
} query;

/* Returns the work of all copies of a bundle that has not begun. */
static cw_btpu_work bundle_work(const cw_btpu_sender *sender, uint64_t size, bool starts_pdu)
{
    const cw_btpu_pdu *pdu = &sender->pdu;
    unsigned repeat = sender->options.repeat;
    if (pdu->fec) {
        cw_btpu_code code = cw_btpu_code_for(pdu, size);
        uint64_t repairs = cw_btpu_code_most_repairs(&code), messages = code.symbols + repairs;
        uint64_t octets =
            size + repairs * code.coding.symbol_size + messages * CW_BTPU_SYMBOL_HEADER;
        return cw_btpu_work_times((cw_btpu_work){messages, octets}, repeat);
    }

    /* Even a small bundle goes as two segments if it looks like one that was just sent. */
    uint64_t octets = size + cw_btpu_message_first_header(pdu->wire, cw_saturate_size(size));
    uint64_t pdus = 1;
    if (octets + CW_BTPU_SEGMENT_HEADER > pdu->size) {
        uint64_t after_first = octets > pdu->size ? octets - pdu->size : 1;
        pdus = 2 + (after_first - 1) / (pdu->size - CW_BTPU_SEGMENT_HEADER);
    }
    cw_btpu_work work =
        cw_btpu_work_times((cw_btpu_work){pdus, octets + pdus * CW_BTPU_SEGMENT_HEADER}, repeat);

    /* A first segment that filled the end of a PDU may need one to itself when it is repeated. */
    if (pdus > 1 && !starts_pdu)
        work.pdus += repeat - 1;
    return work;
}

/* Each PDU starts with one copy of every pending Cancel that fits. */
static cw_btpu_work cancel_work(const cw_btpu_sender *sender)
{
    if (cw_list_empty(&sender->cancels))
        return (cw_btpu_work){0};
    uint64_t copies = 0, rounds = 0;
    CW_LIST_EACH(pending, &sender->cancels, cw_btpu_cancel, node) {
        uint64_t left = sender->options.repeat - pending->copies;
        copies += left;
        rounds = CW_MAX(rounds, left);
    }
    uint64_t full_pdus = copies / (sender->pdu.size / CW_BTPU_CANCEL_SIZE);
    return (cw_btpu_work){rounds + full_pdus, copies * CW_BTPU_CANCEL_SIZE};
}

static const cw_btpu_transmission *not_begun(const cw_btpu_queue *queue)
{
    return queue->current && !queue->current->numbered ? queue->current : NULL;
}

/*
 * Returns what a full window adds. Before a new transfer can begin, the oldest one must finish,
 * or be cancelled and sent again. `ahead` is the work that may go before the new transfer begins.
 */
static cw_btpu_work window_work(const query *request, cw_priority lowest, cw_btpu_work ahead)
{
    const cw_btpu_sender *sender = request->sender;
    uint32_t last_number = sender->next_number;
    cw_priority highest = request->priority;
    for (cw_priority priority = 0; priority < CW_PRIORITIES; priority++)
        if (not_begun(&sender->queues[priority])) {
            last_number++;
            highest = CW_MAX(highest, priority);
        }

    cw_btpu_work work = {0};
    CW_LIST_EACH(oldest, &sender->window, cw_btpu_transmission, window_node) {
        if (last_number - oldest->number < sender->options.window)
            break;
        if (oldest->priority < highest && cw_btpu_transmission_may_restart(oldest, 0)) {
            last_number++;
            cw_btpu_work_add(&work, (cw_btpu_work){1, CW_BTPU_CANCEL_SIZE});
            if (oldest->priority >= lowest)
                cw_btpu_work_add(&work, cw_btpu_transmission_copy_work(oldest, &sender->pdu));
        }
        if (oldest->priority < lowest &&
            !cw_btpu_transmission_may_restart(oldest, ahead.pdus + work.pdus))
            cw_btpu_work_add(&work, oldest->unsent);
    }
    return work;
}

static double time_of(const query *request, cw_btpu_work work)
{
    const cw_btpu_sender_options *options = &request->sender->options;
    bool padded =
        options->fixed_size || options->pad_runs || cw_btpu_sender_is_coded(request->sender);
    double pdus = (double)work.pdus;
    double octets = padded ? pdus * (double)options->pdu_size : (double)work.octets;
    return (octets + pdus * (double)request->overhead) * request->octet_time;
}

/* Returns the time that `overtaken` lower priorities can take from work of this many PDUs. */
static double time_lost_to_lower(const query *request, unsigned overtaken, uint64_t pdus)
{
    const cw_btpu_sender *sender = request->sender;
    double pdu_time = time_of(request, (cw_btpu_work){1, sender->pdu.size});

    /* They get their share, and they fill the rest of the last PDU. */
    uint64_t shares = overtaken * (pdus / (CW_BTPU_SHARE - overtaken) + 1) + 1;

    /* They also use the link while a repeat waits. Behind a lower one, it waits until overdue. */
    unsigned spacings = overtaken > 1 || !cw_list_empty(&sender->whole_repeats) ? 2 : 1;
    double wait =
        spacings * CW_MIN(CW_BTPU_SPACING_PDUS * pdu_time, CW_BTPU_SPACING_TIME) + pdu_time;
    if (sender->fade_gap)
        wait = spacings * (double)sender->fade_gap + pdu_time;
    return (double)shares * pdu_time + (sender->options.repeat - 1) * wait;
}

static bool may_wait_for_window(const cw_btpu_sender *sender)
{
    const cw_btpu_transmission *oldest =
        CW_LIST_FIRST(&sender->window, cw_btpu_transmission, window_node);
    uint32_t last_number = sender->next_number;
    for (cw_priority priority = 0; priority < CW_PRIORITIES; priority++)
        last_number += not_begun(&sender->queues[priority]) != NULL;
    return oldest && last_number - oldest->number >= sender->options.window;
}

/* Returns the time until the new bundle, and all work of priority `lowest` or above, has left. */
static double time_to_drain(const query *request, cw_priority lowest, unsigned *overtaken)
{
    const cw_btpu_sender *sender = request->sender;
    cw_btpu_work work = {sender->pdu.used > 0, sender->pdu.used};
    cw_btpu_work_add(&work, cancel_work(sender));

    /* The repeats of Bundle Messages leave in one order, whatever their priorities. */
    cw_btpu_work_add(&work, (cw_btpu_work){sender->whole_pdus, sender->whole_octets});
    *overtaken = 0;
    for (cw_priority priority = 0; priority < CW_PRIORITIES; priority++) {
        const cw_btpu_queue *queue = &sender->queues[priority];
        const cw_btpu_transmission *current = not_begun(queue);
        if (current && (priority >= lowest || !current->segmented))
            cw_btpu_work_add(&work, bundle_work(sender, current->outgoing->bytes.size, false));
        if (priority >= lowest)
            cw_btpu_work_add(&work, queue->unsent);
        else
            *overtaken += queue->current || queue->unsent.pdus;
    }
    if (!cw_list_empty(&sender->window))
        cw_btpu_work_add(&work, window_work(request, lowest, work));
    cw_btpu_work_add(&work, bundle_work(sender, request->size, !work.pdus && !*overtaken));

    /* The link can be idle for one gap before each repeat of the bundle that ends last. */
    cw_duration gap = sender->fade_gap ? sender->fade_gap : sender->options.repeat_gap;
    double idle = (double)((sender->options.repeat - 1) * gap);

    /* With `fade`, it can be idle for as long again while the window is full. */
    if (sender->fade_gap && may_wait_for_window(sender))
        idle *= 2;
    return time_of(request, work) + idle +
           (*overtaken ? time_lost_to_lower(request, *overtaken, work.pdus) : 0);
}

/* Each heartbeat may take a PDU of its own, though never two in a row. */
static double with_heartbeats(const query *request, double time)
{
    double interval = (double)request->sender->options.heartbeat;
    double each = time_of(request, (cw_btpu_work){1, CW_BTPU_HEARTBEAT_SIZE + SPLIT_HEADERS});
    return time + each + (interval > 2 * each ? each * time / (interval - each) : time);
}

/* Returns the most repair symbols that a group gets if it wants so many. */
static double rounded(const cw_btpu_sender *sender, double wanted)
{
    return wanted + cw_btpu_group_rounding(wanted, sender->options.fec);
}

/* Returns the repair symbols of the groups that fill up while `symbols` more are sent. */
static double repairs_on_the_way(const cw_btpu_sender *sender, double symbols, double symbol_time,
                                 double in_a_fade)
{
    const cw_btpu_group_encoder *groups = &sender->groups;
    const cw_btpu_group *open = groups->open;
    double count = open ? open->count : 0, exposed = open ? open->exposed : 0;

    /* The sender reads no clock, but an open group is closed soon after it was last used. */
    double age = open ? (double)(sender->now.time - open->opened + groups->times.idle) : 0;
    double before_full = ((double)groups->times.shortest - age - CW_BTPU_CATCH_UP) / symbol_time -
                         (double)groups->repairs_unsent - 1;
    before_full = CW_MIN(before_full, cw_btpu_group_most_symbols(groups->symbol_size) - count - 1);
    if (symbols <= before_full)
        return 0;
    double first = rounded(sender, CW_MIN(CW_MAX(exposed + symbols, count), in_a_fade));
    double later = (symbols - CW_MAX(before_full, 0)) * sender->options.fec / 100;
    double full = CW_MAX((double)groups->times.spacing / symbol_time, 1);
    return first + later * rounded(sender, full) / full;
}

/*
 * Adds what coding across bundles takes: the repairs that wait, those of the groups that fill up,
 * and those of the last group. These end one fade after it closes, however few they are.
 */
static double with_repairs(const query *request, double time)
{
    const cw_btpu_sender *sender = request->sender;
    const cw_btpu_group_encoder *groups = &sender->groups;
    double frame = time_of(request, (cw_btpu_work){1, 0});
    double symbol_time = (double)(groups->symbol_size + CW_BTPU_PIECE_HEADER + request->overhead) *
                         request->octet_time;

    /* The counts, which a group has twice, may each start a symbol. */
    double symbols = time / frame + 2;
    symbols += symbols * frame / (double)groups->times.shortest;
    double in_a_fade = (double)(groups->times.spacing + CW_BTPU_CATCH_UP) / symbol_time + 2;
    double sources = symbols + (groups->open ? groups->open->count : 0);
    double repairs = (double)groups->repairs_unsent +
                     repairs_on_the_way(sender, symbols, symbol_time, in_a_fade);
    double last = rounded(sender, CW_MIN(sources, in_a_fade)) * frame;
    last = CW_MAX(last, (double)(groups->times.spacing + CW_BTPU_CATCH_UP) + 2 * frame);

    /* A group is coded as its first repair symbols leave, which on a fast link delays them. */
    double coding = sources * ((double)groups->symbol_size * CODING_TIME - frame / BLOCK_SOURCES);
    return (symbols + repairs) * frame + (double)groups->times.idle + last + CW_MAX(coding, 0);
}

cw_duration cw_btpu_sender_time_to_send(const cw_btpu_sender *sender, cw_priority priority,
                                        uint64_t size, uint64_t rate, uint64_t overhead)
{
    if (!rate)
        return 0;
    query request = {sender, priority, CW_MAX(size, 1U), overhead, 8.0 * CW_SECOND / (double)rate};
    if (size > sender->largest_bundle)
        return CW_NEVER;

    /* When lower priorities have little left, counting all of it gives the better bound. */
    unsigned overtaken;
    double time = time_to_drain(&request, priority, &overtaken);
    for (cw_priority lowest = priority; overtaken;) {
        double other = time_to_drain(&request, --lowest, &overtaken);
        time = CW_MIN(time, other);
    }
    if (cw_btpu_sender_is_coded(sender))
        time = with_repairs(&request, time);
    if (sender->options.heartbeat)
        time = with_heartbeats(&request, time);
    return time < (double)CW_NEVER ? (cw_duration)time + 1 : CW_NEVER;
}

static uint64_t unsent_part(const cw_btpu_sender *sender, const cw_btpu_transmission *it)
{
    uint64_t size = it->outgoing->bytes.size;
    if (!it->numbered)
        return size;
    double copies = it->copies + it->next_index / (it->last_index + 1.0);
    return (uint64_t)((double)size * CW_MAX(1 - copies / (double)sender->options.repeat, 0));
}

uint64_t cw_btpu_sender_unsent(const cw_btpu_sender *sender, const cw_outgoing *outgoing)
{
    const cw_btpu_queue *queue = &sender->queues[outgoing->priority];
    if (queue->current && queue->current->outgoing == outgoing)
        return unsent_part(sender, queue->current);
    CW_LIST_EACH(each, &queue->repeats, cw_btpu_transmission, node)
        if (each->outgoing == outgoing)
            return unsent_part(sender, each);
    return 0;
}
