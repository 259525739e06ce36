/* Makes a sender, tells it of its link, and frees it. */
#include "base/random.h"
#include "cla/btpu/sender.h"
#include "cla/btpu/sender_state.h"

enum {
    /* The sender must remember a bundle for longer than its receivers do. */
    RECENT_BUNDLES = 2 * CW_BTPU_RECENT_BUNDLES,
    RECENT_TIME = CW_MINUTE,
};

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

bool cw_btpu_sender_check(const cw_btpu_sender_options *options, cw_error *error)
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
    if (options->fade < 0 || options->fade > CW_BTPU_MAX_FADE || options->heartbeat < 0)
        return cw_fail(error, "fade or heartbeat is out of range");
    if (options->fade && !options->fec && options->repeat == 1)
        return cw_fail(error, "`fade` does nothing alone; add `fec: 25%%`, or `repeat: 2` for a "
                              "receiver that is not Causeway");
    if (options->pdu_size < CW_BTPU_MIN_FADE_PDU &&
        (options->heartbeat || (options->fade && options->fec)))
        return cw_fail(error, "`%s` needs a `pdu_size` of at least %d",
                       options->heartbeat ? "heartbeat" : "fade", CW_BTPU_MIN_FADE_PDU);
    return cw_btpu_check_fec(options->fec, options->wire, error) &&
           cw_btpu_check_window(options->window, error);
}

cw_btpu_sender *cw_btpu_sender_new(const cw_btpu_sender_options *options, cw_btpu_pull_fn *pull,
                                   void *context, cw_error *error)
{
    if (!cw_btpu_sender_check(options, error))
        return NULL;
    cw_btpu_sender *sender = CW_NEW(cw_btpu_sender);
    sender->options = *options;
    sender->pull = pull;
    sender->context = context;
    sender->pdu =
        (cw_btpu_pdu){.wire = options->wire, .fec = options->fec, .size = options->pdu_size};
    cw_list_init(&sender->groups.closed);
    if (cw_btpu_sender_is_coded(sender)) {
        sender->pdu = (cw_btpu_pdu){options->wire, .size = cw_btpu_symbol_size(options->pdu_size)};
        cw_btpu_group_encoder_init(&sender->groups, options->fec, sender->pdu.size,
                                   cw_random_u32());
    }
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
    cw_list_init(&sender->repaired);

    cw_random_bytes(&sender->identity, sizeof sender->identity);
    sender->identity |= 1;
    sender->started = CW_NEVER;
    cw_btpu_sender_set_rate(sender, 0, 0);
    cw_btpu_sender_set_contact(sender, true, CW_NEVER);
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
    cw_btpu_group_encoder_free(&sender->groups);
    free(sender->recent);
    free(sender);
}

void cw_btpu_sender_set_rate(cw_btpu_sender *sender, uint64_t rate, uint64_t overhead)
{
    const cw_btpu_sender_options *options = &sender->options;
    sender->frame_time = cw_btpu_frame_time(options->pdu_size + overhead, rate);
    sender->groups.times = cw_btpu_group_times_for(options->fade, options->fec, sender->frame_time);
    if (options->fade && !options->fec)
        sender->fade_gap = sender->groups.times.spacing;
}

void cw_btpu_sender_set_contact(cw_btpu_sender *sender, bool in_contact, cw_ticks ends)
{
    if (in_contact && !sender->in_contact)
        sender->next_heartbeat = CW_ALWAYS;
    sender->in_contact = in_contact;
    sender->contact_ends = in_contact ? ends : CW_NEVER;
}

void cw_btpu_sender_use_tally(cw_btpu_sender *sender, cw_btpu_tally *tally)
{
    if (!tally->identity)
        tally->identity = sender->identity;
    sender->tally = tally;
    sender->identity = tally->identity;
    sender->earlier = sender->written = sender->confirmed = tally->sent;
}
