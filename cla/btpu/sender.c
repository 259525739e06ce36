/*
 * Each PDU is filled by asking `choose` for a job and writing its next message, until one does not
 * fit or there is none. A job is always in exactly one place:
 *
 *     lane.fresh  ->  lane.repeats or whole_repeats, once for each further copy  ->  finished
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

static cw_btpu_job *first_job(const cw_list *list)
{
    return CW_LIST_FIRST(list, cw_btpu_job, node);
}

/* Taking bundles in */

static cw_btpu_job *new_job(cw_btpu_sender *sender, cw_outgoing *outgoing, cw_priority priority)
{
    cw_btpu_job *job = CW_LIST_SHIFT(&sender->spare, cw_btpu_job, node);
    if (!job)
        job = CW_NEW(cw_btpu_job);
    cw_btpu_job_init(job, outgoing, priority);
    job->segmented =
        sender->options.fec || outgoing->bytes.size > sender->options.pdu_size - CW_BTPU_HEADER;
    return job;
}

static void refill(cw_btpu_sender *sender, cw_priority priority)
{
    cw_btpu_queue *own = &sender->queues[priority];
    cw_outgoing *outgoing;
    while ((outgoing = sender->pull(sender->context, priority))) {
        if (cw_btpu_can_carry(&sender->pdu, outgoing->bytes.size)) {
            own->fresh = new_job(sender, outgoing, priority);
            return;
        }
        outgoing->done(outgoing, CW_OUTGOING_REFUSED);
    }
    own->dry = true;
}

/* Choosing what goes next */

static bool has_waited(const cw_btpu_sender *sender, const cw_btpu_job *job, unsigned spreads)
{
    const cw_btpu_moment *now = &sender->now;
    return now->pdus - job->began.pdus >= spreads * CW_BTPU_SPREAD_PDUS ||
           now->bundle_messages - job->began.bundle_messages >=
               spreads * CW_BTPU_SPREAD_BUNDLE_MESSAGES ||
           now->time - job->began.time >= spreads * CW_BTPU_SPREAD_TIME;
}

static cw_btpu_job *due_repeat(const cw_btpu_sender *sender, cw_priority priority)
{
    cw_btpu_job *job = first_job(&sender->whole_repeats);
    if (job && job->priority >= priority && has_waited(sender, job, 1))
        return job;
    job = first_job(&sender->queues[priority].repeats);
    return job && (job->next_index || has_waited(sender, job, 1)) ? job : NULL;
}

/* What a priority has to send now, whether or not the window allows it. */
static inline cw_btpu_job *lane_job(cw_btpu_sender *sender, cw_priority priority)
{
    cw_btpu_queue *own = &sender->queues[priority];
    cw_btpu_job *job = sender->options.repeat > 1 ? due_repeat(sender, priority) : NULL;
    if (job)
        return job;
    if (!own->fresh && !own->dry)
        refill(sender, priority);
    return own->fresh;
}

/* The transfer that would leave the window if `job` took the next number, or NULL. */
static cw_btpu_job *blocker_of(const cw_btpu_sender *sender, const cw_btpu_job *job)
{
    if (!job->segmented || job->numbered)
        return NULL;
    cw_btpu_job *oldest = CW_LIST_FIRST(&sender->window, cw_btpu_job, window_node);
    return oldest && sender->next_number - oldest->number >= sender->options.window ? oldest : NULL;
}

/* The job of the priority that has gone longest without its share. */
static cw_btpu_job *starved_job(cw_btpu_sender *sender)
{
    cw_btpu_job *starved = NULL;
    uint64_t longest = STARVED - 1;
    for (cw_priority priority = CW_PRIORITIES; priority-- > 0;) {
        uint64_t waited = sender->queues[priority].waited;
        cw_btpu_job *job = waited > longest ? lane_job(sender, priority) : NULL;
        if (job && !blocker_of(sender, job)) {
            starved = job;
            longest = waited;
        }
    }
    return starved;
}

/* The repeat that an otherwise idle link sends next. */
static cw_btpu_job *earliest_repeat(const cw_btpu_sender *sender)
{
    cw_btpu_job *earliest = first_job(&sender->whole_repeats);
    for (size_t i = 0; i < CW_PRIORITIES; i++) {
        cw_btpu_job *job = first_job(&sender->queues[i].repeats);
        if (job && (!earliest || job->began.time < earliest->began.time))
            earliest = job;
    }
    return earliest;
}

static cw_btpu_job *choose(cw_btpu_sender *sender)
{
    /* Any later, and receivers might have forgotten the copy before and deliver it again. */
    cw_btpu_job *job = first_job(&sender->whole_repeats);
    if (job && has_waited(sender, job, 2))
        return job;

    job = sender->starving ? starved_job(sender) : NULL;
    for (cw_priority priority = CW_PRIORITIES; !job && priority-- > 0;)
        job = lane_job(sender, priority);
    if (!job && cw_btpu_sender_deadline(sender) <= sender->now.time)
        job = earliest_repeat(sender);
    return job;
}

/* Writing messages. Each of these is false when the message has to wait for the next PDU. */

static bool write_cancel(cw_btpu_sender *sender, uint32_t number)
{
    if (cw_btpu_pdu_room(&sender->pdu) < CW_BTPU_CANCEL_SIZE)
        return false;
    cw_btpu_message_write_cancel(sender->pdu.data + sender->pdu.used, number);
    sender->pdu.used += CW_BTPU_CANCEL_SIZE;
    return true;
}

static void file_after_copy(cw_btpu_sender *sender, cw_btpu_job *job)
{
    cw_btpu_queue *own = &sender->queues[job->priority];
    if (own->fresh == job)
        own->fresh = NULL;
    cw_list_remove(&job->node);
    if (++job->copies < sender->options.repeat) {
        cw_list_append(job->segmented ? &own->repeats : &sender->whole_repeats, &job->node);
    } else {
        cw_list_remove(&job->window_node);
        cw_list_append(&sender->finished, &job->node);
    }
}

static bool begin_transfer(cw_btpu_sender *sender, cw_btpu_job *job)
{
    if (!cw_btpu_job_cut(job, &sender->pdu))
        return false;
    job->numbered = true;
    job->number = sender->next_number++;
    cw_list_append(&sender->window, &job->window_node);
    job->unsent =
        cw_btpu_work_times(cw_btpu_job_copy_work(job, &sender->pdu), sender->options.repeat);
    cw_btpu_work_add(&sender->queues[job->priority].unsent, job->unsent);
    sender->counters.transfers++;
    return true;
}

/* One lost PDU must not take both a message and the repeat or symbol that stands in for it. */
static bool is_in_this_pdu(const cw_btpu_sender *sender, const cw_btpu_job *job)
{
    return job->latest_pdu == sender->now.pdus;
}

static inline void count_message(cw_btpu_sender *sender, cw_btpu_job *job)
{
    job->latest_pdu = sender->now.pdus;
    sender->queues[job->priority].served = true;
    sender->counters.repeated_messages += job->copies > 0;
}

/* It also remembers this one. */
static bool was_just_sent(cw_btpu_sender *sender, cw_span bundle)
{
    return cw_btpu_recent_note(sender->recent, cw_btpu_rough_fingerprint(bundle), sender->now.time);
}

/*
 * Updates the work left in `whole_repeats` for a Bundle Message that was just written. Messages
 * that shared a PDU will fit in one again, so only the last of them is charged for PDUs.
 */
static void count_whole_repeats(cw_btpu_sender *sender, cw_btpu_job *job)
{
    if (job->copies > 0)
        cw_btpu_work_subtract(&sender->whole_unsent, job->unsent);
    uint64_t copies = sender->options.repeat - job->copies - 1;
    if (!copies)
        return;
    job->unsent = (cw_btpu_work){copies, copies * (CW_BTPU_HEADER + job->outgoing->bytes.size)};
    if (!cw_list_empty(&sender->whole_repeats)) {
        cw_btpu_job *last = CW_CONTAINER(sender->whole_repeats.previous, cw_btpu_job, node);
        if (last != job && is_in_this_pdu(sender, last)) {
            job->unsent.pdus = CW_MAX(copies, last->unsent.pdus);
            sender->whole_unsent.pdus -= last->unsent.pdus;
            last->unsent.pdus = 0;
        }
    }
    cw_btpu_work_add(&sender->whole_unsent, job->unsent);
}

static bool write_bundle_message(cw_btpu_sender *sender, cw_btpu_job *job)
{
    cw_btpu_pdu *pdu = &sender->pdu;
    size_t size = job->outgoing->bytes.size;
    bool is_repeat = job->copies > 0;
    if (CW_BTPU_HEADER + size > cw_btpu_pdu_room(pdu) || (is_repeat && is_in_this_pdu(sender, job)))
        return false;
    uint8_t *out = cw_btpu_message_write_bundle(pdu->data + pdu->used, size);
    cw_chain_read(&job->outgoing->bytes, 0, out, size);

    /* Receivers would take a bundle just sent for a repeat, unless it has a transfer number. */
    if (!is_repeat && was_just_sent(sender, (cw_span){out, size})) {
        job->segmented = true;
        return true; /* with nothing added to the PDU: the job is chosen again */
    }
    pdu->used += CW_BTPU_HEADER + size;
    job->began = sender->now;
    sender->now.bundle_messages++;
    count_message(sender, job);
    if (sender->options.repeat > 1)
        count_whole_repeats(sender, job);
    file_after_copy(sender, job);
    return true;
}

static bool write_segment(cw_btpu_sender *sender, cw_btpu_job *job)
{
    bool begins_copy = job->next_index == 0;
    bool guards_the_last = begins_copy ? job->copies > 0 : sender->options.fec != 0;
    if (guards_the_last && is_in_this_pdu(sender, job))
        return false;
    if (!job->numbered && !begin_transfer(sender, job))
        return false;
    size_t used = sender->pdu.used;
    if (!cw_btpu_job_write(job, &sender->pdu))
        return false;

    cw_btpu_work message = {1, sender->pdu.used - used};
    cw_btpu_work_subtract(&job->unsent, message);
    cw_btpu_work_subtract(&sender->queues[job->priority].unsent, message);
    if (begins_copy)
        job->began = sender->now;
    job->messages_spent++;
    count_message(sender, job);
    if (job->next_index == 0)
        file_after_copy(sender, job);
    return true;
}

static bool gives_way(const cw_btpu_job *blocker, const cw_btpu_job *job)
{
    return blocker->priority < job->priority && cw_btpu_job_may_restart(blocker, 0);
}

static bool restart_later(cw_btpu_sender *sender, cw_btpu_job *job)
{
    if (!write_cancel(sender, job->number))
        return false;
    cw_btpu_work_subtract(&sender->queues[job->priority].unsent, job->unsent);
    job->numbered = false;
    job->next_index = 0;
    cw_list_remove(&job->window_node);
    sender->counters.transfers_restarted++;
    return true;
}

static bool serve(cw_btpu_sender *sender, cw_btpu_job *job)
{
    if (!job->segmented)
        return write_bundle_message(sender, job);
    cw_btpu_job *blocker = blocker_of(sender, job);
    if (blocker && gives_way(blocker, job))
        return restart_later(sender, blocker);
    return write_segment(sender, blocker ? blocker : job);
}

/* One copy of each Cancel that a recall left, as far as they fit and are still in the window. */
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

/* True if it stopped for want of room, and false for want of work. */
static bool write_messages(cw_btpu_sender *sender)
{
    write_recall_cancels(sender);
    while (cw_btpu_pdu_room(&sender->pdu) > 0) {
        cw_btpu_job *job = choose(sender);
        if (!job)
            return !cw_list_empty(&sender->cancels);
        if (!serve(sender, job))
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
        each->waited = each->served || each->dry ? 0 : each->waited + 1;
        sender->starving |= each->waited >= STARVED;
        each->served = each->dry = false;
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
    const cw_btpu_job *job = earliest_repeat(sender);
    return job ? job->began.time + sender->options.repeat_gap : CW_NEVER;
}

/* Letting bundles go */

static void report_finished(cw_btpu_sender *sender, cw_outgoing_outcome outcome)
{
    for (cw_btpu_job *job; (job = CW_LIST_SHIFT(&sender->finished, cw_btpu_job, node));) {
        free(job->repairs);
        cw_list_prepend(&sender->spare, &job->node);
        job->outgoing->done(job->outgoing, outcome);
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
        if (each->fresh)
            cw_list_append(&sender->finished, &each->fresh->node);
        each->fresh = NULL;
        each->unsent = (cw_btpu_work){0};
    }
    sender->whole_unsent = (cw_btpu_work){0};
    cw_list_init(&sender->window);

    CW_LIST_EACH(job, &sender->finished, cw_btpu_job, node) {
        if (!job->numbered)
            continue;
        cw_btpu_cancel *pending = CW_NEW(cw_btpu_cancel);
        pending->number = job->number;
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
    if (options->repeat_gap < 0 || options->repeat_gap > CW_BTPU_SPREAD_TIME)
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
    CW_LIST_EACH(job, &sender->spare, cw_btpu_job, node)
        free(job);
    CW_LIST_EACH(pending, &sender->cancels, cw_btpu_cancel, node)
        free(pending);
    free(sender->recent);
    free(sender);
}
