/* Turns one channel's messages into bundles, and counts those that are lost. */
#include "cla/btpu/receiver_state.h"

typedef cw_btpu_channel channel;
typedef cw_btpu_transfer transfer;

/* Counts a bundle that has come, and that cannot be kept. */
static void refuse(cw_btpu_receiver *receiver, channel *from, cw_btpu_counter reason)
{
    receiver->counters[reason]++;
    cw_btpu_account_add(&from->account, &receiver->accounts);
}

static transfer *open_transfer(cw_btpu_receiver *receiver, channel *from, cw_btpu_slot *slot)
{
    transfer *opened = CW_NEW(transfer);
    opened->channel = from;
    opened->slot = slot;
    cw_list_append(&receiver->transfers, &opened->by_age);
    from->unfinished++;
    return slot->transfer = opened;
}

static void close_transfer(cw_btpu_receiver *receiver, transfer *closing)
{
    *closing->slot = (cw_btpu_slot){.over = true};
    closing->channel->unfinished--;
    receiver->memory -= closing->memory;
    cw_list_remove(&closing->by_age);
    cw_btpu_assembly_free(&closing->assembly);
    cw_btpu_decoder_free(closing->decoder);
    free(closing);
}

static void drop_transfer(cw_btpu_receiver *receiver, transfer *lost, cw_btpu_counter reason)
{
    refuse(receiver, lost->channel, reason);
    close_transfer(receiver, lost);
}

/* Only a heartbeat can tell whether the sender had finished a transfer, or will send it again. */
static void give_up(cw_btpu_receiver *receiver, transfer *lost, cw_btpu_counter reason)
{
    if (cw_btpu_channel_is_counted(lost->channel))
        close_transfer(receiver, lost);
    else
        drop_transfer(receiver, lost, reason);
}

void cw_btpu_transfers_abandon(void *receiver, transfer *lost)
{
    give_up(receiver, lost, CW_BTPU_INCOMPLETE_TRANSFERS);
}

void cw_btpu_transfers_missed(void *receiver, cw_btpu_window *window, uint32_t count)
{
    channel *from = CW_CONTAINER(window, channel, window);
    for (uint32_t i = 0; i < count && !cw_btpu_channel_is_counted(from); i++)
        refuse(receiver, from, CW_BTPU_MISSED_BUNDLES);
}

static void hand_over(cw_btpu_receiver *receiver, channel *from, cw_buffer *bundle)
{
    cw_btpu_account_add(&from->account, &receiver->accounts);
    if (bundle)
        receiver->deliver(receiver->context, bundle);
    else
        receiver->counters[CW_BTPU_NO_ROOM_BUNDLES]++;
}

/* With `fade`, a bundle is remembered until its copies have come, however many lie between. */
static void remember_longer(cw_btpu_receiver *receiver, channel *from, cw_duration fade)
{
    size_t before = cw_btpu_recent_capacity(from->recent);
    size_t most = before + CW_BTPU_MOST_RECENT_BUNDLES - receiver->recent_growth;
    from->recent =
        cw_btpu_recent_keep(from->recent, cw_btpu_repeat_memory(fade), most, receiver->now);
    receiver->recent_growth += cw_btpu_recent_capacity(from->recent) - before;
}

static void take_bundle(cw_btpu_receiver *receiver, channel *from, cw_span bundle, cw_ticks now)
{
    if (!from->recent)
        from->recent = cw_btpu_recent_new(CW_BTPU_RECENT_BUNDLES, receiver->options.repeat_memory);
    cw_duration fade = CW_MAX(receiver->options.fade, from->heartbeat.fade);
    if (fade && !from->coded)
        remember_longer(receiver, from, fade);
    /* A sender that has restarted counts what it sends again, so that is no repeat. */
    uint64_t fingerprint = cw_btpu_fingerprint(bundle) ^ from->run;
    /*
     * The copy starts before it is known to be needed, so that it overlaps with computing the
     * fingerprint.
     */
    cw_buffer *copy = cw_buffer_copy(bundle);
    bool is_repeat = cw_btpu_recent_note(from->recent, fingerprint, now);
    if (is_repeat || bundle.size > receiver->options.max_bundle_size) {
        if (is_repeat)
            receiver->counters[CW_BTPU_DUPLICATE_MESSAGES]++;
        else
            refuse(receiver, from, CW_BTPU_OVERSIZED_BUNDLES);
        cw_buffer_release(copy);
    } else {
        hand_over(receiver, from, copy);
    }
}

/*
 * Accounts for a transfer that grew. Over the limit, the longest silent transfers are dropped, or
 * this one if it can never fit.
 */
static void charge_memory(cw_btpu_receiver *receiver, transfer *grown)
{
    size_t memory = sizeof *grown + cw_btpu_assembly_memory(&grown->assembly) +
                    cw_btpu_decoder_memory(grown->decoder);
    if (memory > receiver->options.max_memory) {
        drop_transfer(receiver, grown, CW_BTPU_NO_ROOM_BUNDLES);
        return;
    }
    receiver->memory += memory - grown->memory;
    grown->memory = memory;
    CW_LIST_EACH(oldest, &receiver->transfers, transfer, by_age) {
        if (receiver->memory <= receiver->options.max_memory)
            break;
        drop_transfer(receiver, oldest, CW_BTPU_NO_ROOM_BUNDLES);
    }
}

static void finish_transfer(cw_btpu_receiver *receiver, transfer *complete)
{
    if (complete->assembly.received == 0) {
        drop_transfer(receiver, complete, CW_BTPU_INCONSISTENT_TRANSFERS);
        return;
    }
    cw_buffer *bundle = cw_btpu_assembly_take(&complete->assembly);
    channel *from = complete->channel;
    close_transfer(receiver, complete);
    hand_over(receiver, from, bundle);
}

static cw_btpu_progress add_data(cw_btpu_receiver *receiver, transfer *open,
                                 const cw_btpu_message *message)
{
    size_t max_size = receiver->options.max_bundle_size;
    if (message->kind == CW_BTPU_SEGMENT)
        return open->decoder ? CW_BTPU_CONFLICT
                             : cw_btpu_assembly_add(&open->assembly, message, max_size);

    if (message->coding.bundle_size > max_size)
        return CW_BTPU_TOO_LARGE;
    if (!open->decoder &&
        (open->assembly.count || !(open->decoder = cw_btpu_decoder_new(message->coding))))
        return CW_BTPU_CONFLICT;
    return cw_btpu_decoder_add(open->decoder, &open->assembly, message,
                               &receiver->counters[CW_BTPU_RECOVERED_SYMBOLS]);
}

static cw_btpu_counter surplus_counter(const cw_btpu_message *message)
{
    return message->kind == CW_BTPU_REPAIR ? CW_BTPU_UNNEEDED_REPAIRS : CW_BTPU_DUPLICATE_MESSAGES;
}

static void add_segment(cw_btpu_receiver *receiver, transfer *open, const cw_btpu_message *segment)
{
    switch (add_data(receiver, open, segment)) {
    case CW_BTPU_ADDED:
        charge_memory(receiver, open);
        break;
    case CW_BTPU_COMPLETE:
        finish_transfer(receiver, open);
        break;
    case CW_BTPU_DUPLICATE:
        receiver->counters[surplus_counter(segment)]++;
        break;
    case CW_BTPU_COUNTING_DOWN:
        receiver->counters[CW_BTPU_OTHER_REVISION]++;
        __attribute__((fallthrough));
    case CW_BTPU_CONFLICT:
        drop_transfer(receiver, open, CW_BTPU_INCONSISTENT_TRANSFERS);
        break;
    case CW_BTPU_TOO_LARGE:
        drop_transfer(receiver, open, CW_BTPU_OVERSIZED_BUNDLES);
        break;
    case CW_BTPU_NO_MEMORY:
        drop_transfer(receiver, open, CW_BTPU_NO_ROOM_BUNDLES);
        break;
    }
}

/* Returns whether the channel's previous frame left a transfer unfinished. */
static bool was_busy(const cw_btpu_receiver *receiver, const channel *from)
{
    if (cw_list_empty(&receiver->transfers))
        return false;
    const transfer *latest = CW_CONTAINER(receiver->transfers.previous, transfer, by_age);
    return latest->channel == from && latest->heard == from->timing.heard - from->timing.silence;
}

/* Without a heartbeat's count of frames, skipped numbers and positions show that some are lost. */
static void measure(cw_btpu_receiver *receiver, const channel *from, const transfer *open,
                    const cw_btpu_message *segment, uint64_t missing, bool busy)
{
    bool counts_up = receiver->options.wire == CW_BTPU_DRAFT_02;
    const cw_btpu_assembly *so_far = open ? &open->assembly : NULL;
    if (segment->kind == CW_BTPU_REPAIR)
        return;
    if (so_far && so_far->count && segment->position > so_far->highest)
        missing += segment->position - so_far->highest - 1;
    else if (!so_far && !segment->first && from->timing.frames > 1)
        missing += counts_up ? segment->position : 1;
    if (missing && !from->coded && !cw_btpu_channel_is_counted(from))
        cw_btpu_meter_miss(&receiver->meter, &from->timing, missing, busy);
}

static void take_segment(cw_btpu_receiver *receiver, channel *from, const cw_btpu_message *segment,
                         cw_ticks now)
{
    bool busy = was_busy(receiver, from);
    uint64_t skips = from->window.skips;
    cw_btpu_slot *slot =
        cw_btpu_window_admit(&from->window, &receiver->rules, segment->transfer, now);
    if (!slot || slot->over) {
        receiver->counters[slot ? surplus_counter(segment) : CW_BTPU_STALE_MESSAGES]++;
        return;
    }
    measure(receiver, from, slot->transfer, segment, from->window.skips - skips, busy);
    transfer *open = slot->transfer ? slot->transfer : open_transfer(receiver, from, slot);
    open->heard = now;
    cw_btpu_move_to_end(&receiver->transfers, &open->by_age);
    add_segment(receiver, open, segment);
}

static void take_cancel(cw_btpu_receiver *receiver, const channel *from, uint32_t number)
{
    cw_btpu_slot *slot = cw_btpu_window_find(&from->window, &receiver->rules, number);
    if (!slot || slot->over) {
        receiver->counters[slot ? CW_BTPU_DUPLICATE_MESSAGES : CW_BTPU_STALE_MESSAGES]++;
        return;
    }
    receiver->counters[CW_BTPU_CANCELLED_TRANSFERS]++;
    if (slot->transfer)
        close_transfer(receiver, slot->transfer);
    slot->over = true;
}

void cw_btpu_transfers_take(channel *from, const cw_btpu_message *message)
{
    cw_btpu_receiver *receiver = from->receiver;
    if (message->kind == CW_BTPU_BUNDLE)
        take_bundle(receiver, from, message->data, receiver->now);
    else if (message->kind == CW_BTPU_CANCEL)
        take_cancel(receiver, from, message->transfer);
    else
        take_segment(receiver, from, message, receiver->now);
}

void cw_btpu_transfers_expire(cw_btpu_receiver *receiver)
{
    CW_LIST_EACH(oldest, &receiver->transfers, transfer, by_age) {
        if (receiver->now - oldest->heard < receiver->options.idle_timeout)
            break;
        give_up(receiver, oldest, CW_BTPU_TIMED_OUT_TRANSFERS);
    }
}
