/*
 * To fill a PDU, the sender asks `choose` for a transmission and writes its next message, until a
 * message does not fit or there is none. A transmission is always in exactly one place. It is its
 * queue's `current` during its first copy, then in the queue's `repeats` or in `whole_repeats` for
 * each further copy, and then in `finished`.
 */
#include "cla/btpu/sender.h"

#include "base/random.h"
#include "cla/btpu/message.h"
#include "cla/btpu/sender_state.h"

enum {
    STARVED = CW_BTPU_SHARE - 1,

    /* The sender must remember a bundle for longer than its receivers do. */
    RECENT_BUNDLES = 2 * CW_BTPU_RECENT_BUNDLES,
    RECENT_TIME = CW_MINUTE,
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
        sender->options.fec || outgoing->bytes.size > sender->options.pdu_size - CW_BTPU_HEADER;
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

/* Returns what a priority has to send now, whether or not the window allows it. */
static inline cw_btpu_transmission *next_in_queue(cw_btpu_sender *sender, cw_priority priority)
{
    cw_btpu_queue *queue = &sender->queues[priority];
    cw_btpu_transmission *transmission =
        sender->options.repeat > 1 ? due_repeat(sender, priority) : NULL;
    if (transmission)
        return transmission;
    if (!queue->current && !queue->drained)
        refill(sender, priority);
    return queue->current;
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
    if (!transmission && cw_btpu_sender_deadline(sender) <= sender->now.time)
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
    if (++transmission->copies < sender->options.repeat) {
        cw_list_append(transmission->segmented ? &queue->repeats : &sender->whole_repeats,
                       &transmission->node);
    } else {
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

static bool write_bundle_message(cw_btpu_sender *sender, cw_btpu_transmission *transmission)
{
    cw_btpu_pdu *pdu = &sender->pdu;
    size_t size = transmission->outgoing->bytes.size;
    bool is_repeat = transmission->copies > 0;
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
    bool protects_previous = begins_copy ? transmission->copies > 0 : sender->options.fec != 0;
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
    if (begins_copy)
        transmission->began = sender->now;
    transmission->messages_spent++;
    count_message(sender, transmission);
    if (transmission->next_index == 0)
        finish_copy(sender, transmission);
    return true;
}

static bool is_preempted_by(const cw_btpu_transmission *blocker,
                            const cw_btpu_transmission *transmission)
{
    return blocker->priority < transmission->priority &&
           cw_btpu_transmission_may_restart(blocker, 0);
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

/* Returns true if it stopped because the PDU is full, and false if it ran out of work. */
static bool write_messages(cw_btpu_sender *sender)
{
    write_recall_cancels(sender);
    while (cw_btpu_pdu_room(&sender->pdu) > 0) {
        cw_btpu_transmission *transmission = choose(sender);
        if (!transmission)
            return !cw_list_empty(&sender->cancels);
        if (!serve(sender, transmission))
            break;
    }
    return true;
}

size_t cw_btpu_sender_fill(cw_btpu_sender *sender, uint8_t *pdu, cw_ticks now)
{
    sender->pdu.data = pdu;
    sender->now.time = now;
    bool more = write_messages(sender);
    sender->starving = false;
    for (cw_btpu_queue *each = sender->queues; each < sender->queues + CW_PRIORITIES; each++) {
        each->waited = each->served || each->drained ? 0 : each->waited + 1;
        sender->starving |= each->waited >= STARVED;
        each->served = each->drained = false;
    }

    size_t used = sender->pdu.used, room = cw_btpu_pdu_room(&sender->pdu);
    sender->pdu.used = 0;
    if (used == 0)
        return 0;
    sender->now.pdus++;
    if (!sender->options.fixed_size && !(more && sender->options.pad_runs))
        return used;
    cw_btpu_message_write_padding(pdu + used, room);
    sender->counters.padding_bytes += room;
    return used + room;
}

cw_ticks cw_btpu_sender_deadline(const cw_btpu_sender *sender)
{
    const cw_btpu_transmission *transmission = earliest_repeat(sender);
    return transmission ? transmission->began.time + sender->options.repeat_gap : CW_NEVER;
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
    report_finished(sender, CW_OUTGOING_SENT);
}

void cw_btpu_sender_recall(cw_btpu_sender *sender)
{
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

/* Setting up */

cw_btpu_sender_options cw_btpu_sender_defaults(void)
{
    return (cw_btpu_sender_options){
        .wire = CW_BTPU_DRAFT_00,
        .pdu_size = 1472,
        .pad_runs = true,
        .window = CW_BTPU_DEFAULT_WINDOW,
        .repeat = 1,
        .repeat_gap = 10 * CW_MILLISECOND,
        .first_transfer = cw_random_u32(),
    };
}

static bool check_options(const cw_btpu_sender_options *options, cw_error *error)
{
    if (options->pdu_size < CW_BTPU_MIN_PDU || options->pdu_size > CW_BTPU_MAX_PDU)
        return cw_fail(error, "pdu_size must be from %d to %d, not %zu", CW_BTPU_MIN_PDU,
                       CW_BTPU_MAX_PDU, options->pdu_size);
    if (options->repeat < 1 || options->repeat > CW_BTPU_MAX_REPEAT)
        return cw_fail(error, "repeat must be from 1 to %d, not %u", CW_BTPU_MAX_REPEAT,
                       options->repeat);
    if (options->repeat_gap < 0 || options->repeat_gap > CW_BTPU_SPACING_TIME)
        return cw_fail(error, "the gap between repeats must be at most a second");
    if (options->fec > CW_BTPU_MAX_FEC)
        return cw_fail(error, "fec must be at most %d%%, not %u%%", CW_BTPU_MAX_FEC, options->fec);
    return cw_btpu_check_fec(options->fec, options->wire, error) &&
           cw_btpu_check_window(options->window, error);
}

cw_btpu_sender *cw_btpu_sender_new(const cw_btpu_sender_options *options, cw_btpu_pull_fn *pull,
                                   void *context, cw_error *error)
{
    if (!check_options(options, error))
        return NULL;
    cw_btpu_sender *sender = CW_NEW(cw_btpu_sender);
    sender->options = *options;
    sender->pull = pull;
    sender->context = context;
    sender->pdu =
        (cw_btpu_pdu){.wire = options->wire, .fec = options->fec, .size = options->pdu_size};
    sender->largest_bundle = cw_btpu_largest_bundle(&sender->pdu);
    sender->next_number = options->first_transfer;
    sender->recent = cw_btpu_recent_new(RECENT_BUNDLES, RECENT_TIME);
    for (size_t i = 0; i < CW_PRIORITIES; i++)
        cw_list_init(&sender->queues[i].repeats);
    cw_list_init(&sender->whole_repeats);
    cw_list_init(&sender->finished);
    cw_list_init(&sender->spare);
    cw_list_init(&sender->window);
    cw_list_init(&sender->cancels);
    return sender;
}

void cw_btpu_sender_free(cw_btpu_sender *sender)
{
    if (!sender)
        return;
    cw_btpu_sender_recall(sender);
    CW_LIST_EACH(transmission, &sender->spare, cw_btpu_transmission, node)
        free(transmission);
    CW_LIST_EACH(pending, &sender->cancels, cw_btpu_cancel, node)
        free(pending);
    free(sender->recent);
    free(sender);
}
