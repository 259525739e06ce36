/*
 * To fill a PDU, the sender asks `choose` for a transmission and writes its next message, until a
 * message does not fit or there is none. A transmission is always in exactly one place. It is its
 * queue's `current` during its first copy, then in the queue's `repeats` or in `whole_repeats` for
 * each further copy, and then in `finished`.
 */
#include "cla/btpu/sender.h"

#include "cla/btpu/message.h"
#include "cla/btpu/sender_state.h"

enum {
    STARVED = CW_BTPU_SHARE - 1,
};

static cw_btpu_transmission *first_in(const cw_list *list)
{
    return CW_LIST_FIRST(list, cw_btpu_transmission, node);
}

/* Pulling bundles */

static cw_btpu_transmission *new_transmission(cw_btpu_sender *sender, cw_outgoing *outgoing,
                                              cw_priority priority)
{
    cw_btpu_transmission *transmission = CW_LIST_SHIFT(&sender->spare, cw_btpu_transmission, node);
    if (!transmission)
        transmission = CW_NEW(cw_btpu_transmission);
    cw_btpu_transmission_init(transmission, outgoing, priority);
    transmission->segmented =
        sender->pdu.fec || outgoing->bytes.size > sender->pdu.size - CW_BTPU_HEADER;
    return transmission;
}

static void refill(cw_btpu_sender *sender, cw_priority priority)
{
    cw_btpu_queue *queue = &sender->queues[priority];
    cw_outgoing *outgoing;
    while ((outgoing = sender->pull(sender->context, priority))) {
        if (outgoing->bytes.size > 0 && outgoing->bytes.size <= sender->largest_bundle) {
            queue->current = new_transmission(sender, outgoing, priority);
            return;
        }
        outgoing->done(outgoing, CW_OUTGOING_REFUSED);
    }
    queue->drained = true;
}

/* Choosing what goes next */

static bool has_waited(const cw_btpu_sender *sender, const cw_btpu_transmission *transmission,
                       unsigned spacings)
{
    const cw_btpu_moment *now = &sender->now;
    if (sender->fade_gap)
        return now->time - transmission->began.time >= spacings * sender->fade_gap;
    return now->pdus - transmission->began.pdus >= spacings * CW_BTPU_SPACING_PDUS ||
           now->bundle_messages - transmission->began.bundle_messages >=
               spacings * CW_BTPU_SPACING_BUNDLE_MESSAGES ||
           now->time - transmission->began.time >= spacings * CW_BTPU_SPACING_TIME;
}

static cw_btpu_transmission *due_repeat(const cw_btpu_sender *sender, cw_priority priority)
{
    cw_btpu_transmission *transmission = first_in(&sender->whole_repeats);
    if (transmission && transmission->priority >= priority && has_waited(sender, transmission, 1))
        return transmission;
    transmission = first_in(&sender->queues[priority].repeats);
    return transmission && (transmission->next_index || has_waited(sender, transmission, 1))
               ? transmission
               : NULL;
}

/* Returns the transfer that would leave the window if this one took the next number, or NULL. */
static cw_btpu_transmission *blocker_of(const cw_btpu_sender *sender,
                                        const cw_btpu_transmission *transmission)
{
    if (!transmission->segmented || transmission->numbered)
        return NULL;
    cw_btpu_transmission *oldest =
        CW_LIST_FIRST(&sender->window, cw_btpu_transmission, window_node);
    return oldest && sender->next_number - oldest->number >= sender->options.window ? oldest : NULL;
}

static bool is_preempted_by(const cw_btpu_transmission *blocker,
                            const cw_btpu_transmission *transmission)
{
    return blocker->priority < transmission->priority &&
           cw_btpu_transmission_may_restart(blocker, 0);
}

/* With `fade`, a full window does not bring copies closer together. The new transfer waits. */
static bool waits_for_window(const cw_btpu_sender *sender, const cw_btpu_transmission *transmission)
{
    const cw_btpu_transmission *blocker = blocker_of(sender, transmission);
    return blocker && blocker->copies && !has_waited(sender, blocker, 1);
}

/* Returns what a priority has to send now, even if the oldest transfer must go first. */
static inline cw_btpu_transmission *next_in_queue(cw_btpu_sender *sender, cw_priority priority)
{
    cw_btpu_queue *queue = &sender->queues[priority];
    cw_btpu_transmission *transmission =
        sender->options.repeat > 1 ? due_repeat(sender, priority) : NULL;
    if (transmission)
        return transmission;
    if (!queue->current && !queue->drained)
        refill(sender, priority);
    if (sender->fade_gap && queue->current && waits_for_window(sender, queue->current))
        return NULL;
    return queue->current;
}

/* Returns the transmission of the priority that has gone longest without its share. */
static cw_btpu_transmission *most_starved(cw_btpu_sender *sender)
{
    cw_btpu_transmission *starved = NULL;
    uint64_t longest = STARVED - 1;
    for (cw_priority priority = CW_PRIORITIES; priority-- > 0;) {
        uint64_t waited = sender->queues[priority].waited;
        cw_btpu_transmission *transmission =
            waited > longest ? next_in_queue(sender, priority) : NULL;
        if (transmission && !blocker_of(sender, transmission)) {
            starved = transmission;
            longest = waited;
        }
    }
    return starved;
}

/* Returns the repeat that an otherwise idle link sends next. */
static cw_btpu_transmission *earliest_repeat(const cw_btpu_sender *sender)
{
    cw_btpu_transmission *earliest = first_in(&sender->whole_repeats);
    for (size_t i = 0; i < CW_PRIORITIES; i++) {
        cw_btpu_transmission *transmission = first_in(&sender->queues[i].repeats);
        if (transmission && (!earliest || transmission->began.time < earliest->began.time))
            earliest = transmission;
    }
    return earliest;
}

cw_ticks cw_btpu_sender_repeat_due(const cw_btpu_sender *sender)
{
    const cw_btpu_transmission *transmission = earliest_repeat(sender);
    cw_duration gap = sender->fade_gap ? sender->fade_gap : sender->options.repeat_gap;
    return transmission ? transmission->began.time + gap : CW_NEVER;
}

static cw_btpu_transmission *choose(cw_btpu_sender *sender)
{
    /*
     * An overdue repeat goes first. Otherwise receivers might forget the earlier copy and deliver
     * the bundle twice.
     */
    cw_btpu_transmission *transmission = first_in(&sender->whole_repeats);
    if (transmission && has_waited(sender, transmission, 2))
        return transmission;

    transmission = sender->starving ? most_starved(sender) : NULL;
    for (cw_priority priority = CW_PRIORITIES; !transmission && priority-- > 0;)
        transmission = next_in_queue(sender, priority);
    if (!transmission && cw_btpu_sender_repeat_due(sender) <= sender->now.time)
        transmission = earliest_repeat(sender);
    return transmission;
}

/* Writing messages. Each function returns false if the message must wait for the next PDU. */

static bool write_cancel(cw_btpu_sender *sender, uint32_t number)
{
    if (cw_btpu_pdu_room(&sender->pdu) < CW_BTPU_CANCEL_SIZE)
        return false;
    cw_btpu_message_write_cancel(sender->pdu.data + sender->pdu.used, number);
    sender->pdu.used += CW_BTPU_CANCEL_SIZE;
    return true;
}

static void finish_copy(cw_btpu_sender *sender, cw_btpu_transmission *transmission)
{
    cw_btpu_queue *queue = &sender->queues[transmission->priority];
    if (queue->current == transmission)
        queue->current = NULL;
    cw_list_remove(&transmission->node);
    if (transmission->copies == 0) {
        sender->written++;
        sender->repeating++;
        if (sender->options.fade && transmission->outgoing->written)
            transmission->outgoing->written(transmission->outgoing);
    }
    if (++transmission->copies < sender->options.repeat) {
        cw_list_append(transmission->segmented ? &queue->repeats : &sender->whole_repeats,
                       &transmission->node);
    } else {
        sender->repeating--;
        cw_list_remove(&transmission->window_node);
        cw_list_append(&sender->finished, &transmission->node);
    }
}

static bool begin_transfer(cw_btpu_sender *sender, cw_btpu_transmission *transmission)
{
    if (!cw_btpu_transmission_plan(transmission, &sender->pdu))
        return false;
    transmission->numbered = true;
    transmission->number = sender->next_number++;
    cw_list_append(&sender->window, &transmission->window_node);
    transmission->unsent = cw_btpu_work_times(
        cw_btpu_transmission_copy_work(transmission, &sender->pdu), sender->options.repeat);
    cw_btpu_work_add(&sender->queues[transmission->priority].unsent, transmission->unsent);
    sender->counters.transfers++;
    return true;
}

/* One lost PDU must not take both a message and the repeat or symbol that stands in for it. */
static bool is_in_this_pdu(const cw_btpu_sender *sender, const cw_btpu_transmission *transmission)
{
    return transmission->latest_pdu == sender->now.pdus;
}

static inline void count_message(cw_btpu_sender *sender, cw_btpu_transmission *transmission)
{
    transmission->latest_pdu = sender->now.pdus;
    sender->queues[transmission->priority].served = true;
    sender->counters.repeated_messages += transmission->copies > 0;
}

/* Returns whether a bundle like this one was sent recently, and remembers this one. */
static bool was_recently_sent(cw_btpu_sender *sender, cw_span bundle)
{
    if (sender->fade_gap)
        sender->recent =
            cw_btpu_recent_keep(sender->recent, 2 * cw_btpu_repeat_memory(sender->options.fade),
                                2 * CW_BTPU_MOST_RECENT_BUNDLES, sender->now.time);
    return cw_btpu_recent_note(sender->recent, cw_btpu_rough_fingerprint(bundle), sender->now.time);
}

/*
 * Updates the work left in `whole_repeats` for a Bundle Message that was just written. Messages
 * that shared a PDU will fit in one again, so only the last of them is charged for PDUs.
 */
static void count_whole_repeats(cw_btpu_sender *sender, cw_btpu_transmission *transmission)
{
    uint64_t size = CW_BTPU_HEADER + transmission->outgoing->bytes.size;
    uint64_t copies = sender->options.repeat - transmission->copies - 1;
    if (transmission->copies == 0) {
        sender->whole_octets += copies * size;
    } else {
        sender->whole_octets -= size;
        sender->whole_pdus -= transmission->unsent.pdus;
    }
    if (!copies)
        return;

    uint64_t shared = 0;
    if (!cw_list_empty(&sender->whole_repeats)) {
        cw_btpu_transmission *last =
            CW_CONTAINER(sender->whole_repeats.previous, cw_btpu_transmission, node);
        if (last != transmission && is_in_this_pdu(sender, last)) {
            shared = last->unsent.pdus;
            last->unsent.pdus = 0;
        }
    }
    transmission->unsent.pdus = CW_MAX(copies, shared);
    sender->whole_pdus += transmission->unsent.pdus - shared;
}

/*
 * A symbol, or a PDU of fixed size, costs the same however full it is, so a bundle is split to fill
 * one. An uncoded link does not do so where the transfers would crowd others out of the window.
 */
static bool is_worth_filling(const cw_btpu_sender *sender)
{
    const cw_btpu_sender_options *options = &sender->options;
    return cw_btpu_pdu_room(&sender->pdu) >= CW_BTPU_WORTH_FILLING &&
           (cw_btpu_sender_is_coded(sender) ||
            (options->fixed_size && options->repeat == 1 && cw_list_empty(&sender->window)));
}

static bool write_bundle_message(cw_btpu_sender *sender, cw_btpu_transmission *transmission)
{
    cw_btpu_pdu *pdu = &sender->pdu;
    size_t size = transmission->outgoing->bytes.size;
    bool is_repeat = transmission->copies > 0;

    if (!is_repeat && CW_BTPU_HEADER + size > cw_btpu_pdu_room(pdu) && is_worth_filling(sender)) {
        transmission->segmented = true;
        return true;
    }
    if (CW_BTPU_HEADER + size > cw_btpu_pdu_room(pdu) ||
        (is_repeat && is_in_this_pdu(sender, transmission)))
        return false;
    uint8_t *out = cw_btpu_message_write_bundle(pdu->data + pdu->used, size);
    cw_chain_read(&transmission->outgoing->bytes, 0, out, size);

    /* Receivers would take a bundle just sent for a repeat, unless it has a transfer number. */
    if (!is_repeat && was_recently_sent(sender, (cw_span){out, size})) {
        transmission->segmented = true;
        return true; /* nothing was added to the PDU, so it is chosen again */
    }
    pdu->used += CW_BTPU_HEADER + size;
    transmission->began = sender->now;
    sender->now.bundle_messages++;
    count_message(sender, transmission);
    if (sender->options.repeat > 1)
        count_whole_repeats(sender, transmission);
    finish_copy(sender, transmission);
    return true;
}

static bool write_segment(cw_btpu_sender *sender, cw_btpu_transmission *transmission)
{
    bool begins_copy = transmission->next_index == 0;
    bool protects_previous = begins_copy ? transmission->copies > 0 : sender->pdu.fec != 0;
    if (protects_previous && is_in_this_pdu(sender, transmission))
        return false;
    if (!transmission->numbered && !begin_transfer(sender, transmission))
        return false;
    size_t used = sender->pdu.used;
    if (!cw_btpu_transmission_write(transmission, &sender->pdu))
        return false;

    cw_btpu_work message = {1, sender->pdu.used - used};
    cw_btpu_work_subtract(&transmission->unsent, message);
    cw_btpu_work_subtract(&sender->queues[transmission->priority].unsent, message);
    if (sender->fade_gap ? transmission->next_index == 0 : begins_copy)
        transmission->began = sender->now;
    transmission->messages_spent++;
    count_message(sender, transmission);
    if (transmission->next_index == 0)
        finish_copy(sender, transmission);
    return true;
}

static bool restart_later(cw_btpu_sender *sender, cw_btpu_transmission *transmission)
{
    if (!write_cancel(sender, transmission->number))
        return false;
    cw_btpu_work_subtract(&sender->queues[transmission->priority].unsent, transmission->unsent);
    transmission->numbered = false;
    transmission->next_index = 0;
    cw_list_remove(&transmission->window_node);
    sender->counters.transfers_restarted++;
    return true;
}

static bool serve(cw_btpu_sender *sender, cw_btpu_transmission *transmission)
{
    if (!transmission->segmented)
        return write_bundle_message(sender, transmission);
    cw_btpu_transmission *blocker = blocker_of(sender, transmission);
    if (blocker && is_preempted_by(blocker, transmission))
        return restart_later(sender, blocker);
    return write_segment(sender, blocker ? blocker : transmission);
}

/* Writes one copy of each Cancel that a recall left, if it fits and is still in the window. */
static void write_recall_cancels(cw_btpu_sender *sender)
{
    CW_LIST_EACH(pending, &sender->cancels, cw_btpu_cancel, node) {
        bool in_window = sender->next_number - pending->number <= sender->options.window;
        if (in_window && !write_cancel(sender, pending->number))
            break;
        if (!in_window || ++pending->copies == sender->options.repeat) {
            cw_list_remove(&pending->node);
            free(pending);
        }
    }
}

cw_btpu_stop cw_btpu_sender_write_messages(cw_btpu_sender *sender, cw_ticks now, bool one_bundle)
{
    uint64_t written = sender->written;
    sender->now.time = now;
    write_recall_cancels(sender);
    while (cw_btpu_pdu_room(&sender->pdu) > 0) {
        if (one_bundle && sender->written > written &&
            cw_btpu_pdu_room(&sender->pdu) >= CW_BTPU_HEARTBEAT_SIZE)
            return CW_BTPU_AT_BUNDLE_END;
        cw_btpu_transmission *transmission = choose(sender);
        if (!transmission && cw_list_empty(&sender->cancels))
            return CW_BTPU_AT_NO_WORK;
        if (!transmission || !serve(sender, transmission))
            break;
    }
    return CW_BTPU_AT_FULL_PDU;
}

void cw_btpu_sender_end_pdu(cw_btpu_sender *sender, bool made)
{
    sender->starving = false;
    for (cw_btpu_queue *each = sender->queues; each < sender->queues + CW_PRIORITIES; each++) {
        each->waited = each->served || each->drained ? 0 : each->waited + 1;
        sender->starving |= each->waited >= STARVED;
        each->served = each->drained = false;
    }
    sender->now.pdus += made;
}

/* Reporting outcomes */

static void report_finished(cw_btpu_sender *sender, cw_outgoing_outcome outcome)
{
    for (cw_btpu_transmission *transmission;
         (transmission = CW_LIST_SHIFT(&sender->finished, cw_btpu_transmission, node));) {
        free(transmission->repairs);
        cw_list_prepend(&sender->spare, &transmission->node);
        transmission->outgoing->done(transmission->outgoing, outcome);
    }
}

void cw_btpu_sender_confirm(cw_btpu_sender *sender)
{
    sender->confirmed = sender->written;
    if (sender->tally)
        sender->tally->sent = sender->confirmed;
    cw_list_splice(&sender->finished, &sender->repaired);
    report_finished(sender, CW_OUTGOING_SENT);
}

void cw_btpu_sender_recall(cw_btpu_sender *sender)
{
    cw_list_splice(&sender->finished, &sender->repaired);
    cw_btpu_group_encoder_reset(&sender->groups, &sender->finished);
    sender->pdu.used = 0;
    sender->repeating = 0;
    sender->written = sender->confirmed;
    cw_list_splice(&sender->finished, &sender->whole_repeats);
    for (size_t i = 0; i < CW_PRIORITIES; i++) {
        cw_btpu_queue *each = &sender->queues[i];
        cw_list_splice(&sender->finished, &each->repeats);
        if (each->current)
            cw_list_append(&sender->finished, &each->current->node);
        each->current = NULL;
        each->unsent = (cw_btpu_work){0};
    }
    sender->whole_pdus = sender->whole_octets = 0;
    cw_list_init(&sender->window);

    CW_LIST_EACH(transmission, &sender->finished, cw_btpu_transmission, node) {
        if (!transmission->numbered)
            continue;
        cw_btpu_cancel *pending = CW_NEW(cw_btpu_cancel);
        pending->number = transmission->number;
        cw_list_append(&sender->cancels, &pending->node);
        sender->counters.transfers_recalled++;
    }
    report_finished(sender, CW_OUTGOING_RETURNED);
}

const cw_btpu_sender_counters *cw_btpu_sender_count(const cw_btpu_sender *sender)
{
    return &sender->counters;
}
