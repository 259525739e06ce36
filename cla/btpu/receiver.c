#include "cla/btpu/receiver.h"

#include "base/list.h"
#include "base/table.h"
#include "cla/btpu/decoder.h"
#include "cla/btpu/recent.h"
#include "cla/btpu/window.h"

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
    [CW_BTPU_RECOVERED_SYMBOLS] = "recovered_symbols",
    [CW_BTPU_SENDER_RESTARTS] = "sender_restarts",
    [CW_BTPU_EVICTED_CHANNELS] = "evicted_channels",
    [CW_BTPU_OTHER_REVISION] = "other_revision",
};

typedef struct channel {
    cw_table_node by_key;
    cw_list by_age;
    cw_btpu_window window;
    cw_btpu_recent *recent; /* allocated for the first unsegmented bundle */
    size_t unfinished;
    size_t key_size;
    uint8_t key[CW_BTPU_MAX_CHANNEL_KEY];
} channel;

typedef struct cw_btpu_transfer {
    cw_list by_age;
    cw_ticks heard;
    channel *channel;
    cw_btpu_slot *slot;
    size_t memory; /* its part of the receiver's total */
    cw_btpu_assembly assembly;
    cw_btpu_decoder *decoder; /* NULL unless the transfer is coded */
} transfer;

struct cw_btpu_receiver {
    cw_btpu_receiver_options options;
    cw_btpu_window_rules rules;
    cw_btpu_deliver_fn *deliver;
    void *context;

    cw_table channels_by_key;
    cw_list channels, transfers; /* the longest silent first */
    size_t memory;
    uint64_t counters[CW_BTPU_COUNTERS];
};

static void move_to_end(cw_list *list, cw_list *node)
{
    if (list->previous != node) {
        cw_list_remove(node);
        cw_list_append(list, node);
    }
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
    receiver->counters[reason]++;
    close_transfer(receiver, lost);
}

static void on_abandon(void *context, transfer *lost)
{
    drop_transfer(context, lost, CW_BTPU_INCOMPLETE_TRANSFERS);
}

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
        if (!candidate->unfinished)
            return candidate;
    return CW_CONTAINER(receiver->channels.next, channel, by_age);
}

static channel *open_channel(cw_btpu_receiver *receiver, cw_span key, uint64_t hash)
{
    if (receiver->channels_by_key.count == receiver->options.max_channels) {
        close_channel(receiver, channel_to_evict(receiver));
        receiver->counters[CW_BTPU_EVICTED_CHANNELS]++;
    }
    channel *opened = CW_NEW(channel);
    opened->key_size = key.size;
    if (key.size)
        memcpy(opened->key, key.data, key.size);
    cw_table_insert(&receiver->channels_by_key, &opened->by_key, hash);
    cw_list_append(&receiver->channels, &opened->by_age);
    return opened;
}

static bool has_key(const channel *candidate, cw_span key)
{
    return cw_span_equal((cw_span){candidate->key, candidate->key_size}, key);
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
            move_to_end(&receiver->channels, &found->by_age);
            return found;
        }
    }
    return open_channel(receiver, key, hash);
}

static void hand_over(cw_btpu_receiver *receiver, cw_buffer *bundle)
{
    if (bundle)
        receiver->deliver(receiver->context, bundle);
    else
        receiver->counters[CW_BTPU_NO_ROOM_BUNDLES]++;
}

static void take_bundle(cw_btpu_receiver *receiver, channel *from, cw_span bundle, cw_ticks now)
{
    if (!from->recent)
        from->recent = cw_btpu_recent_new(CW_BTPU_RECENT_BUNDLES, receiver->options.repeat_memory);
    uint64_t fingerprint = cw_btpu_fingerprint(bundle);
    /*
     * The copy starts before it is known to be needed, so that it overlaps with computing the
     * fingerprint.
     */
    cw_buffer *copy = cw_buffer_copy(bundle);
    bool is_repeat = cw_btpu_recent_note(from->recent, fingerprint, now);
    if (is_repeat || bundle.size > receiver->options.max_bundle_size) {
        receiver->counters[is_repeat ? CW_BTPU_DUPLICATE_MESSAGES : CW_BTPU_OVERSIZED_BUNDLES]++;
        cw_buffer_release(copy);
    } else {
        hand_over(receiver, copy);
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
    close_transfer(receiver, complete);
    hand_over(receiver, bundle);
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

static void take_segment(cw_btpu_receiver *receiver, channel *from, const cw_btpu_message *segment,
                         cw_ticks now)
{
    cw_btpu_slot *slot =
        cw_btpu_window_admit(&from->window, &receiver->rules, segment->transfer, now);
    if (!slot || slot->over) {
        receiver->counters[slot ? surplus_counter(segment) : CW_BTPU_STALE_MESSAGES]++;
        return;
    }
    transfer *open = slot->transfer ? slot->transfer : open_transfer(receiver, from, slot);
    open->heard = now;
    move_to_end(&receiver->transfers, &open->by_age);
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

/* Only a valid message opens a channel, so that noise cannot evict one. */
static void take_message(cw_btpu_receiver *receiver, cw_span key, const cw_btpu_message *message,
                         cw_ticks now)
{
    if (message->other_revision)
        receiver->counters[CW_BTPU_OTHER_REVISION]++;
    switch (message->kind) {
    case CW_BTPU_PADDING:
        break;
    case CW_BTPU_BUNDLE:
        take_bundle(receiver, channel_for(receiver, key), message->data, now);
        break;
    case CW_BTPU_SEGMENT:
    case CW_BTPU_SOURCE:
    case CW_BTPU_REPAIR:
        if (message->kind == CW_BTPU_SEGMENT || receiver->options.fec)
            take_segment(receiver, channel_for(receiver, key), message, now);
        else
            receiver->counters[CW_BTPU_UNEXPECTED_FEC]++;
        break;
    case CW_BTPU_CANCEL:
        take_cancel(receiver, channel_for(receiver, key), message->transfer);
        break;
    case CW_BTPU_UNKNOWN:
        receiver->counters[CW_BTPU_UNKNOWN_MESSAGES]++;
        break;
    case CW_BTPU_MALFORMED:
        receiver->counters[CW_BTPU_MALFORMED_MESSAGES]++;
        break;
    case CW_BTPU_TRUNCATED:
        receiver->counters[CW_BTPU_TRUNCATED_MESSAGES]++;
        break;
    }
}

void cw_btpu_receiver_push(cw_btpu_receiver *receiver, cw_span key, cw_span pdu, cw_ticks now)
{
    if (key.size > CW_BTPU_MAX_CHANNEL_KEY)
        abort();
    cw_btpu_receiver_expire(receiver, now);

    cw_btpu_wire wire = receiver->options.wire;
    cw_btpu_message message;
    if (pdu.size && cw_btpu_message_read_bare(wire, pdu, &message)) {
        take_message(receiver, key, &message, now);
        return;
    }
    while (pdu.size) {
        pdu = cw_span_after(pdu, cw_btpu_message_read(wire, pdu, &message));
        take_message(receiver, key, &message, now);
    }
}

cw_ticks cw_btpu_receiver_deadline(const cw_btpu_receiver *receiver)
{
    const transfer *oldest = CW_LIST_FIRST(&receiver->transfers, transfer, by_age);
    cw_ticks deadline;
    if (!oldest || __builtin_add_overflow(oldest->heard, receiver->options.idle_timeout, &deadline))
        return CW_NEVER;
    return deadline;
}

void cw_btpu_receiver_expire(cw_btpu_receiver *receiver, cw_ticks now)
{
    CW_LIST_EACH(oldest, &receiver->transfers, transfer, by_age) {
        if (now - oldest->heard < receiver->options.idle_timeout)
            break;
        drop_transfer(receiver, oldest, CW_BTPU_TIMED_OUT_TRANSFERS);
    }
}

uint64_t cw_btpu_receiver_count(const cw_btpu_receiver *receiver, cw_btpu_counter counter)
{
    return receiver->counters[counter];
}

size_t cw_btpu_receiver_memory(const cw_btpu_receiver *receiver)
{
    return receiver->memory;
}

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
        .abandon = on_abandon,
        .restarted = on_restart,
    };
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
    free(receiver);
}
