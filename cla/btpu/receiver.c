#include "cla/btpu/receiver.h"

#include "cla/btpu/receiver_state.h"

typedef cw_btpu_channel channel;

enum {
    /* After a repair, what waited is given out this many times as fast as frames come. */
    RELEASED_BY_A_FRAME = 4,
};

/* This is the most frames that a heartbeat can show to be lost. More means a reordered one. */
#define MOST_FRAMES (UINT32_MAX / 2)

const char *const cw_btpu_counter_names[CW_BTPU_COUNTERS] = {
    [CW_BTPU_TRUNCATED_MESSAGES] = "truncated_messages",
    [CW_BTPU_MALFORMED_MESSAGES] = "malformed_messages",
    [CW_BTPU_UNKNOWN_MESSAGES] = "unknown_messages",
    [CW_BTPU_DUPLICATE_MESSAGES] = "duplicate_messages",
    [CW_BTPU_STALE_MESSAGES] = "stale_messages",
    [CW_BTPU_UNNEEDED_REPAIRS] = "unneeded_repairs",
    [CW_BTPU_UNEXPECTED_FEC] = "unexpected_fec",
    [CW_BTPU_CANCELLED_TRANSFERS] = "cancelled_transfers",
    [CW_BTPU_INCOMPLETE_TRANSFERS] = "incomplete_transfers",
    [CW_BTPU_TIMED_OUT_TRANSFERS] = "timed_out_transfers",
    [CW_BTPU_INCONSISTENT_TRANSFERS] = "inconsistent_transfers",
    [CW_BTPU_OVERSIZED_BUNDLES] = "oversized_bundles",
    [CW_BTPU_NO_ROOM_BUNDLES] = "no_room_bundles",
    [CW_BTPU_MISSED_BUNDLES] = "missed_bundles",
    [CW_BTPU_RECOVERED_SYMBOLS] = "recovered_symbols",
    [CW_BTPU_SENDER_RESTARTS] = "sender_restarts",
    [CW_BTPU_EVICTED_CHANNELS] = "evicted_channels",
    [CW_BTPU_OTHER_REVISION] = "other_revision",
    [CW_BTPU_UNREPAIRED_SYMBOLS] = "unrepaired_symbols",
    [CW_BTPU_INCONSISTENT_SYMBOLS] = "inconsistent_symbols",
    [CW_BTPU_SYMBOL_OVERFLOWS] = "symbol_overflows",
    [CW_BTPU_HEARTBEATS] = "heartbeats_received",
};

/* Channels */

static void on_restart(void *context)
{
    cw_btpu_receiver *receiver = context;
    receiver->counters[CW_BTPU_SENDER_RESTARTS]++;
}

static void close_channel(cw_btpu_receiver *receiver, channel *closing)
{
    cw_btpu_window_free(&closing->window, &receiver->rules);
    cw_table_remove(&receiver->channels_by_key, &closing->by_key);
    cw_list_remove(&closing->by_age);
    cw_heap_remove(&receiver->deadlines, &closing->deadline);
    cw_btpu_group_decoder_free(closing->groups);
    receiver->group_memory -= closing->group_memory;
    if (closing->recent)
        receiver->recent_growth -=
            cw_btpu_recent_capacity(closing->recent) - CW_BTPU_RECENT_BUNDLES;
    free(closing->recent);
    free(closing);
}

/*
 * Returns the longest silent channel with no unfinished transfer, or else the longest silent of
 * all.
 */
static channel *channel_to_evict(cw_btpu_receiver *receiver)
{
    CW_LIST_EACH(candidate, &receiver->channels, channel, by_age)
        if (!candidate->unfinished && !candidate->group_memory)
            return candidate;
    return CW_CONTAINER(receiver->channels.next, channel, by_age);
}

static channel *open_channel(cw_btpu_receiver *receiver, cw_span key, uint64_t hash)
{
    if (receiver->channels_by_key.count == receiver->options.max_channels) {
        channel *evicted = channel_to_evict(receiver);
        if (evicted->groups)
            cw_btpu_group_decoder_flush(evicted->groups);
        close_channel(receiver, evicted);
        receiver->counters[CW_BTPU_EVICTED_CHANNELS]++;
    }
    channel *opened = CW_NEW(channel);
    opened->receiver = receiver;
    cw_btpu_account_open(&opened->account, &receiver->accounts, key);
    opened->key_size = key.size;
    if (key.size)
        memcpy(opened->key, key.data, key.size);
    cw_table_insert(&receiver->channels_by_key, &opened->by_key, hash);
    cw_list_append(&receiver->channels, &opened->by_age);
    return opened;
}

static cw_span key_of(const channel *it)
{
    return (cw_span){it->key, it->key_size};
}

static bool has_key(const channel *candidate, cw_span key)
{
    return cw_span_equal(key_of(candidate), key);
}

static channel *channel_for(cw_btpu_receiver *receiver, cw_span key)
{
    /* Consecutive PDUs usually have one sender, so trying the latest channel saves a hash. */
    if (!cw_list_empty(&receiver->channels)) {
        channel *latest = CW_CONTAINER(receiver->channels.previous, channel, by_age);
        if (has_key(latest, key))
            return latest;
    }
    uint64_t hash = cw_hash(key.data, key.size);
    cw_table_node *node = cw_table_find(&receiver->channels_by_key, hash);
    for (; node; node = cw_table_find_next(node)) {
        channel *found = CW_CONTAINER(node, channel, by_key);
        if (has_key(found, key)) {
            cw_btpu_move_to_end(&receiver->channels, &found->by_age);
            return found;
        }
    }
    return open_channel(receiver, key, hash);
}

/* Heartbeats */

static void take_heartbeat(channel *from, const cw_btpu_heartbeat *heartbeat, cw_ticks arrived)
{
    cw_btpu_receiver *receiver = from->receiver;
    const cw_btpu_heartbeat *former = &from->heartbeat;
    uint32_t frames = heartbeat->frames - former->frames;
    bool same_run =
        heartbeat->identity == former->identity && heartbeat->earlier == former->earlier;
    if (same_run &&
        (heartbeat->sent < former->sent ||
         (heartbeat->uptime == former->uptime && frames == 0 && heartbeat->sent == former->sent))) {
        receiver->counters[CW_BTPU_DUPLICATE_MESSAGES]++;
        return;
    }
    receiver->counters[CW_BTPU_HEARTBEATS]++;
    from->run += former->identity && !same_run && !from->coded;
    bool comparable =
        same_run && !from->coded && frames < MOST_FRAMES && heartbeat->uptime >= former->uptime;
    cw_btpu_meter_compare(&receiver->meter, &from->timing, comparable ? frames : 0);
    receiver->counters[CW_BTPU_MISSED_BUNDLES] += cw_btpu_account_check(
        &from->account, &receiver->accounts, key_of(from), heartbeat, receiver->now);
    from->heartbeat = *heartbeat;
    from->unbeaten = 0;
    if (heartbeat->interval)
        receiver->promise = (cw_btpu_promise){
            heartbeat->interval, heartbeat->fade,
            heartbeat->contact_left == CW_NEVER ? CW_NEVER : arrived + heartbeat->contact_left};
}

/* Messages */

/* Returns whether a message is of use, and counts it if not. */
static bool screen(cw_btpu_receiver *receiver, const cw_btpu_message *message)
{
    if (message->other_revision)
        receiver->counters[CW_BTPU_OTHER_REVISION]++;
    switch (message->kind) {
    case CW_BTPU_PADDING:
        return false;
    case CW_BTPU_SOURCE:
    case CW_BTPU_REPAIR:
    case CW_BTPU_GROUP_REPAIR:
        receiver->counters[CW_BTPU_UNEXPECTED_FEC] += !receiver->options.fec;
        return receiver->options.fec;
    case CW_BTPU_UNKNOWN:
        receiver->counters[CW_BTPU_UNKNOWN_MESSAGES]++;
        return false;
    case CW_BTPU_MALFORMED:
        receiver->counters[CW_BTPU_MALFORMED_MESSAGES]++;
        return false;
    case CW_BTPU_TRUNCATED:
        receiver->counters[CW_BTPU_TRUNCATED_MESSAGES]++;
        return false;
    default:
        return true;
    }
}

static bool is_of_group(const cw_btpu_message *message)
{
    return message->kind == CW_BTPU_PIECE || message->kind == CW_BTPU_GROUP_REPAIR;
}

static void take_plain(channel *from, const cw_btpu_message *message, cw_ticks arrived)
{
    if (message->kind == CW_BTPU_HEARTBEAT) {
        cw_btpu_heartbeat heartbeat = cw_btpu_message_heartbeat(message);
        take_heartbeat(from, &heartbeat, arrived);
    } else {
        cw_btpu_transfers_take(from, message);
    }
}

static size_t take_content(void *context, cw_span messages, cw_ticks arrived)
{
    channel *from = context;
    size_t size = messages.size, done = 0;
    cw_btpu_message message;
    while (messages.size) {
        messages = cw_span_after(
            messages, cw_btpu_message_read(from->receiver->options.wire, messages, &message));
        if (is_of_group(&message))
            message.kind = CW_BTPU_MALFORMED;
        if (screen(from->receiver, &message))
            take_plain(from, &message, arrived);
        if (!from->unfinished)
            done = size - messages.size;
    }
    return done;
}

static void release(channel *it, size_t most)
{
    cw_btpu_receiver *receiver = it->receiver;
    cw_btpu_group_decoder_release(it->groups, receiver->options.release_slice ? most : SIZE_MAX,
                                  receiver->now);
    receiver->group_memory -= it->group_memory;
    if (receiver->group_memory + cw_btpu_group_decoder_memory(it->groups) >
        receiver->options.max_memory) {
        receiver->counters[CW_BTPU_SYMBOL_OVERFLOWS]++;
        cw_btpu_group_decoder_flush(it->groups);
    }
    it->group_memory = cw_btpu_group_decoder_memory(it->groups);
    receiver->group_memory += it->group_memory;
}

/* Within its contact, a sender pauses for no longer than a heartbeat. */
static bool was_silence_a_gap(const channel *from, uint32_t missing)
{
    const cw_btpu_receiver *receiver = from->receiver;
    return from->heartbeat.interval && from->timing.silence > 2 * from->heartbeat.interval &&
           missing > 2 && receiver->now <= receiver->promise.until;
}

static void take_coded(channel *from, const cw_btpu_message *message)
{
    cw_btpu_receiver *receiver = from->receiver;
    if (!receiver->options.fec) {
        from->run = message->place.stream;
        take_content(from, message->data, receiver->now);
        return;
    }
    if (!from->groups) {
        from->groups = cw_btpu_group_decoder_new(receiver->options.idle_timeout,
                                                 &receiver->group_counts, take_content, from);
        cw_btpu_group_decoder_resume(
            from->groups,
            cw_btpu_tally_find_bookmark(receiver->accounts.tally, message->place.stream));
    }
    uint32_t missing = cw_btpu_group_decoder_add(from->groups, message, receiver->now);
    from->run = message->place.stream; /* only now, since the former stream's rest came first */
    if (missing)
        cw_btpu_meter_miss(&receiver->meter, &from->timing, missing,
                           was_silence_a_gap(from, missing));
    release(from, RELEASED_BY_A_FRAME);
}

static void plan(channel *it)
{
    cw_btpu_receiver *receiver = it->receiver;
    cw_ticks due = CW_MIN(it->account.due, cw_btpu_window_deadline(&it->window, &receiver->rules));
    if (it->groups)
        due = CW_MIN(due, cw_btpu_group_decoder_deadline(it->groups));
    if (due != CW_NEVER)
        cw_heap_set(&receiver->deadlines, &it->deadline, CW_MAX(due, receiver->now + 1));
    else if (it->deadline.place)
        cw_heap_remove(&receiver->deadlines, &it->deadline);
}

static channel *hear(cw_btpu_receiver *receiver, cw_span key, bool coded)
{
    channel *from = channel_for(receiver, key);
    from->coded = coded;
    cw_btpu_meter_hear(&receiver->meter, &from->timing, receiver->now);
    from->unbeaten += CW_MIN(from->timing.silence, from->heartbeat.interval);
    return from;
}

void cw_btpu_receiver_start(cw_btpu_receiver *receiver, cw_ticks now)
{
    receiver->accounts.since = CW_MIN(receiver->accounts.since, now);
}

static void set_time(cw_btpu_receiver *receiver, cw_ticks now)
{
    cw_btpu_receiver_start(receiver, now);
    receiver->now = now;
    cw_btpu_transfers_expire(receiver);
}

static void attend(cw_btpu_receiver *receiver, size_t slice)
{
    for (cw_heap_node *first;
         (first = cw_heap_first(&receiver->deadlines)) && first->key <= receiver->now;) {
        channel *it = CW_CONTAINER(first, channel, deadline);
        if (it->groups)
            release(it, slice);
        cw_btpu_window_expire(&it->window, &receiver->rules, receiver->now);
        if (it->account.due <= receiver->now)
            receiver->counters[CW_BTPU_MISSED_BUNDLES] +=
                cw_btpu_account_settle(&it->account, &receiver->accounts);
        plan(it);
    }
}

void cw_btpu_receiver_push(cw_btpu_receiver *receiver, cw_span key, cw_span pdu, cw_ticks now)
{
    if (key.size > CW_BTPU_MAX_CHANNEL_KEY)
        abort();
    set_time(receiver, now);
    attend(receiver, RELEASED_BY_A_FRAME);

    /* Only a valid message opens a channel, so that noise cannot evict one. */
    cw_btpu_wire wire = receiver->options.wire;
    channel *from = NULL;
    cw_btpu_message message;
    bool bare = pdu.size && cw_btpu_message_read_bare(wire, pdu, &message);
    while (pdu.size) {
        pdu = cw_span_after(pdu, bare ? pdu.size : cw_btpu_message_read(wire, pdu, &message));
        if (!screen(receiver, &message))
            continue;
        if (!from)
            from = hear(receiver, key, is_of_group(&message));
        if (is_of_group(&message))
            take_coded(from, &message);
        else
            take_plain(from, &message, now);
    }
    if (from)
        plan(from);
}

cw_ticks cw_btpu_receiver_deadline(const cw_btpu_receiver *receiver)
{
    const cw_btpu_transfer *oldest = CW_LIST_FIRST(&receiver->transfers, cw_btpu_transfer, by_age);
    const cw_heap_node *first = cw_heap_first(&receiver->deadlines);
    cw_ticks deadline;
    if (!oldest || __builtin_add_overflow(oldest->heard, receiver->options.idle_timeout, &deadline))
        deadline = CW_NEVER;
    return first ? CW_MIN(deadline, first->key) : deadline;
}

void cw_btpu_receiver_expire(cw_btpu_receiver *receiver, cw_ticks now)
{
    set_time(receiver, now);
    attend(receiver, receiver->options.release_slice);
}

void cw_btpu_receiver_flush(cw_btpu_receiver *receiver, cw_ticks now)
{
    set_time(receiver, now);
    CW_LIST_EACH(each, &receiver->channels, channel, by_age) {
        if (!each->groups)
            continue;
        /* The mark stays before a gap, since a successor may yet get the repairs for it. */
        release(each, SIZE_MAX);
        cw_btpu_tally_note_bookmark(receiver->accounts.tally,
                                    cw_btpu_group_decoder_bookmark(each->groups));
        cw_btpu_group_decoder_flush(each->groups);
        release(each, 0);
        plan(each);
    }
}

/* What it has counted */

uint64_t cw_btpu_receiver_count(const cw_btpu_receiver *receiver, cw_btpu_counter counter)
{
    const cw_btpu_group_counts *groups = &receiver->group_counts;
    uint64_t count = receiver->counters[counter];
    switch (counter) {
    case CW_BTPU_DUPLICATE_MESSAGES:
        return count + groups->duplicate;
    case CW_BTPU_UNNEEDED_REPAIRS:
        return count + groups->unneeded;
    case CW_BTPU_RECOVERED_SYMBOLS:
        return count + groups->recovered;
    case CW_BTPU_UNREPAIRED_SYMBOLS:
        return groups->unrepaired;
    case CW_BTPU_INCONSISTENT_SYMBOLS:
        return groups->inconsistent;
    default:
        return count;
    }
}

uint64_t cw_btpu_receiver_lost(const cw_btpu_receiver *receiver)
{
    uint64_t lost = 0;
    for (cw_btpu_counter each = CW_BTPU_INCOMPLETE_TRANSFERS; each <= CW_BTPU_MISSED_BUNDLES;
         each++)
        lost += receiver->counters[each];
    return lost;
}

const cw_btpu_meter *cw_btpu_receiver_meter(const cw_btpu_receiver *receiver)
{
    return &receiver->meter;
}

cw_btpu_promise cw_btpu_receiver_promise(const cw_btpu_receiver *receiver)
{
    return receiver->promise;
}

cw_duration cw_btpu_receiver_timeout_needed(const cw_btpu_receiver *receiver)
{
    cw_duration wanted = receiver->group_counts.wanted_hold;
    return wanted > receiver->options.idle_timeout ? wanted : 0;
}

void cw_btpu_receiver_use_tally(cw_btpu_receiver *receiver, cw_btpu_tally *tally)
{
    const cw_btpu_tally *so_far = receiver->accounts.tally;
    if (so_far->heartbeats) {
        tally->heartbeats = so_far->heartbeats;
        memcpy(tally->senders, so_far->senders, sizeof tally->senders);
    } else {
        receiver->accounts.resumed = tally->heartbeats != 0;
    }
    receiver->accounts.tally = tally;
}

size_t cw_btpu_receiver_memory(const cw_btpu_receiver *receiver)
{
    return receiver->memory + receiver->group_memory;
}

/* Setting up */

cw_btpu_receiver_options cw_btpu_receiver_defaults(void)
{
    return (cw_btpu_receiver_options){
        .wire = CW_BTPU_DRAFT_00,
        .window = CW_BTPU_DEFAULT_WINDOW,
        .max_bundle_size = 256 << 20,
        .max_memory = 1 << 30,
        .max_channels = 256,
        .idle_timeout = CW_MINUTE,
        .repeat_memory = 10 * CW_SECOND,
    };
}

static bool check_options(const cw_btpu_receiver_options *options, cw_error *error)
{
    if (!options->max_bundle_size || !options->max_memory || !options->max_channels)
        return cw_fail(error, "the limits on bundle size, memory and channels must be above 0");
    if (options->idle_timeout <= 0)
        return cw_fail(error, "the idle timeout must be above 0");
    return cw_btpu_check_fec(options->fec, options->wire, error) &&
           cw_btpu_check_window(options->window, error);
}

cw_btpu_receiver *cw_btpu_receiver_new(const cw_btpu_receiver_options *options,
                                       cw_btpu_deliver_fn *deliver, void *context, cw_error *error)
{
    if (!check_options(options, error))
        return NULL;
    cw_btpu_receiver *receiver = CW_NEW(cw_btpu_receiver);
    receiver->options = *options;
    receiver->rules = (cw_btpu_window_rules){
        .size = options->window,
        .idle_timeout = options->idle_timeout,
        .context = receiver,
        .abandon = cw_btpu_transfers_abandon,
        .missed = cw_btpu_transfers_missed,
        .restarted = on_restart,
    };
    receiver->accounts = (cw_btpu_accounts){&receiver->own_tally, .since = CW_NEVER};
    receiver->deliver = deliver;
    receiver->context = context;
    cw_list_init(&receiver->channels);
    cw_list_init(&receiver->transfers);
    return receiver;
}

void cw_btpu_receiver_free(cw_btpu_receiver *receiver)
{
    if (!receiver)
        return;
    CW_LIST_EACH(open, &receiver->channels, channel, by_age)
        close_channel(receiver, open);
    cw_table_free(&receiver->channels_by_key);
    cw_heap_free(&receiver->deadlines);
    free(receiver);
}
