#include "drip/observer/roster.h"

#include <math.h>

enum {
    HELD_A_SENDER = 4,    /* This is an average over all senders. */
    SENDERS_A_SOURCE = 8, /* Frames can go back to this many senders of one address. */
    /* A newcomer is decided on before the history loses what it said. */
    NEWCOMER_ITEMS_MAX = CW_HISTORY_SIZE - 2 * CW_ASTM_PACK_MESSAGES,
};

/* F3411 has each Basic ID sent at least every 3 seconds. */
#define ID_ROUND (4 * CW_SECOND)

void cw_roster_init(cw_roster *roster, const cw_drip_observer_options *options)
{
    *roster = (cw_roster){options, .held.limit = HELD_A_SENDER * options->max_senders};
    cw_slru_init(&roster->senders, options->max_senders);
    cw_slru_init(&roster->sources, options->max_senders);
    cw_list_init(&roster->arrivals);
    cw_list_init(&roster->unsettled);
    cw_list_init(&roster->waiting);
    cw_list_init(&roster->held.claims);
}

/* ---- Announcing ---- */

static bool is_newcomer(const cw_observed_sender *sender)
{
    return sender->source && sender->source->newcomer == sender;
}

static void announce(const cw_roster *it, cw_observed_sender *sender, bool last)
{
    if (it->options->on_sender)
        it->options->on_sender(it->options->context, &sender->shown, last);
}

static void settle_one(cw_roster *it, cw_observed_sender *sender)
{
    cw_drip_state before = sender->shown.state;
    cw_list_remove(&sender->unsettled);
    sender->shown.state = cw_observed_sender_state(sender);
    if (is_newcomer(sender))
        return;
    if (sender->shown.state != before || !sender->announced)
        announce(it, sender, false);
    sender->announced = true;
}

void cw_roster_settle(cw_roster *roster)
{
    while (!cw_list_empty(&roster->unsettled))
        settle_one(roster, CW_CONTAINER(roster->unsettled.next, cw_observed_sender, unsettled));
    roster->open = NULL;
}

void cw_roster_note(cw_roster *roster, cw_observed_sender *sender, cw_drip_state evidence,
                    const char *reason)
{
    if (!sender->shown.number && !is_newcomer(sender))
        sender->shown.number = ++roster->numbers;
    cw_observed_sender_note(sender, evidence, reason);
    if (cw_list_empty(&sender->unsettled))
        cw_list_append(&roster->unsettled, &sender->unsettled);
}

void cw_roster_show(const cw_roster *roster, cw_observed_sender *sender, const cw_heard *heard,
                    bool verified)
{
    cw_drip_location location;
    cw_drip_content content = cw_heard_content(heard, &location);
    if (!content.location) {
        cw_observed_sender_describe(sender, &heard->message, verified);
    } else if (!isnan(location.latitude)) {
        cw_observed_sender_locate(sender, &content, verified);
        if (roster->options->on_location && !is_newcomer(sender))
            roster->options->on_location(roster->options->context, &sender->shown, &content,
                                         verified);
    }
}

/* ---- Newcomers ---- */

static void leave_source(cw_roster *it, cw_observed_sender *sender)
{
    cw_source *source = sender->source;
    if (!source)
        return;
    cw_source_remove(source, sender);
    if (!source->sender_count && source != it->open) {
        cw_slru_remove(&it->sources, &source->entry);
        free(source);
    }
}

static void discard(cw_roster *it, cw_observed_sender *sender)
{
    CW_LIST_EACH(claim, &sender->held, cw_claim, sender_node)
        cw_held_claims_drop(&it->held, claim);
    leave_source(it, sender);
    cw_slru_remove(&it->senders, &sender->entry);
    cw_list_remove(&sender->arrival);
    cw_list_remove(&sender->unsettled);
    free(sender);
}

/* Ends the wait, and shows what the newcomer said as having come from `owner`. */
static void hand_over(cw_roster *it, cw_source *source, cw_observed_sender *owner)
{
    uint64_t newcomer = source->newcomer->serial;
    source->newcomer = source->elder = NULL;
    cw_list_remove(&source->waiting);
    cw_roster_note(it, owner, CW_DRIP_NONE, NULL);
    uint64_t next = source->newcomer_start;
    for (const cw_heard *heard;
         (heard = cw_history_transfer(&source->history, &next, newcomer, owner->serial));)
        if (cw_astm_is_plain(&heard->message))
            cw_roster_show(it, owner, heard, false);
}

static void merge_newcomer(cw_roster *it, cw_source *source)
{
    cw_observed_sender *newcomer = source->newcomer, *elder = source->elder;
    if (!elder->has_signed)
        cw_observed_sender_identify(elder, &newcomer->identity);
    cw_observed_sender_hear(elder, newcomer->shown.last_heard);
    elder->shown.frames += newcomer->shown.frames;
    cw_observed_sender_note(elder, cw_observed_sender_state(newcomer), newcomer->shown.reason);
    hand_over(it, source, elder);
    discard(it, newcomer);
}

/* Only a signature can add an ID to a sender that signs. Others have no trust to lend. */
static void decide_newcomer(cw_roster *it, cw_source *source)
{
    if (source->newcomer && source->akin && !source->elder->has_signed)
        merge_newcomer(it, source);
    else if (source->newcomer)
        hand_over(it, source, source->newcomer);
}

void cw_roster_conclude(cw_roster *roster)
{
    CW_LIST_EACH(each, &roster->waiting, cw_source, waiting)
        decide_newcomer(roster, each);
    cw_roster_settle(roster);
}

/* ---- Coming and going ---- */

static void forget(cw_roster *it, cw_observed_sender *sender)
{
    cw_source *source = sender->source;
    if (source && (sender == source->newcomer || sender == source->elder))
        hand_over(it, source, source->newcomer);
    settle_one(it, sender);
    announce(it, sender, true);
    discard(it, sender);
}

void cw_roster_free(cw_roster *roster)
{
    cw_roster_conclude(roster);
    CW_LIST_EACH(sender, &roster->arrivals, cw_observed_sender, arrival)
        forget(roster, sender);
    cw_slru_free(&roster->senders);
    cw_slru_free(&roster->sources);
}

cw_source *cw_roster_open(cw_roster *roster, const cw_drip_frame *frame)
{
    /* Any frame tells the time, so a newcomer that has fallen silent is decided on too. */
    cw_source *oldest = CW_LIST_FIRST(&roster->waiting, cw_source, waiting);
    if (oldest && frame->time - oldest->newcomer->shown.first_heard > CW_DRIP_NEWCOMER_WAIT)
        decide_newcomer(roster, oldest);

    uint8_t name[CW_SLRU_NAME_SIZE] = {frame->address != NULL};
    if (frame->address)
        memcpy(name + 1, frame->address, CW_ASTM_ADDRESS_SIZE);
    if (frame->observer)
        cw_store_be64(name + sizeof name / 2, cw_hash(frame->observer, strlen(frame->observer)));
    cw_source *source = CW_SLRU_FIND(&roster->sources, name, cw_source);
    if (!source) {
        source = CW_NEW(cw_source);
        cw_list_init(&source->senders);
        cw_slru_add(&roster->sources, &source->entry, name);
    }
    if (source->newcomer &&
        (llabs(frame->time - source->newcomer->shown.first_heard) > CW_DRIP_NEWCOMER_WAIT ||
         source->history.count - source->newcomer_start > NEWCOMER_ITEMS_MAX))
        decide_newcomer(roster, source);
    return roster->open = source;
}

static cw_observed_sender *add_sender(cw_roster *it, const cw_drip_frame *frame)
{
    cw_source *source = it->open;
    decide_newcomer(it, source);
    cw_observed_sender *victim = CW_SLRU_VICTIM(&it->senders, cw_observed_sender);
    if (victim)
        forget(it, victim);
    if (source->sender_count == SENDERS_A_SOURCE)
        leave_source(it, CW_CONTAINER(source->senders.previous, cw_observed_sender, source_node));

    cw_observed_sender *sender = cw_observed_sender_new(frame, ++it->serials);
    uint8_t name[CW_SLRU_NAME_SIZE] = {0};
    cw_store_be64(name, sender->serial);
    cw_slru_add(&it->senders, &sender->entry, name);
    cw_list_append(&it->arrivals, &sender->arrival);
    return sender;
}

/* ---- Whose a frame is ---- */

static cw_observed_sender *by_basic_ids(cw_roster *it, const cw_drip_frame *frame,
                                        const cw_identity *identity)
{
    cw_source *source = it->open;
    cw_observed_sender *found = cw_source_find(source, identity, frame->time);
    if (found && found == source->elder && !cw_identity_is_anonymous(identity)) {
        source->akin = true;
        if (!found->identity.has_det && !source->newcomer->identity.has_det)
            merge_newcomer(it, source);
    }
    if (found)
        return found;

    cw_observed_sender *current = cw_source_current(source, frame->time);
    if (current && !cw_identity_conflicts(&current->identity, identity) &&
        (cw_identity_is_anonymous(&current->identity) ||
         (!identity->has_det && !current->identity.has_det &&
          frame->time - current->shown.first_heard <= ID_ROUND)))
        return current;

    cw_observed_sender *added = add_sender(it, frame);
    current = cw_source_current(source, frame->time);
    if (current && !cw_identity_conflicts(&current->identity, identity)) {
        source->newcomer = added;
        source->elder = current;
        cw_list_append(&it->waiting, &source->waiting);
        source->newcomer_start = source->history.count;
        source->akin = frame->time - current->shown.first_heard <= ID_ROUND;
    }
    return added;
}

/* Returns whether the signature covers a Basic ID of a sender that has given no DET. */
static bool signs_for(const cw_source *source, const cw_observed_sender *sender,
                      const cw_drip_signed *signature)
{
    return !sender->identity.has_det &&
           cw_history_covers_id(&source->history, sender->serial, signature);
}

static bool joins_by_signature(const cw_source *source, const cw_observed_sender *current,
                               const cw_identity *identity, const cw_drip_signed *signature)
{
    /* One that claims a DET and then signs with another stays one sender, and fails. */
    if (current->identity.has_det)
        return !current->has_signed && cw_identity_is_anonymous(identity);
    return !cw_identity_conflicts(&current->identity, identity) &&
           (cw_identity_is_anonymous(&current->identity) || signs_for(source, current, signature));
}

static cw_observed_sender *by_signature(cw_roster *it, const cw_drip_frame *frame,
                                        cw_identity *identity, const cw_drip_signed *signature)
{
    cw_source *source = it->open;
    cw_identity claimed = *identity;
    cw_identity_add_det(identity, &signature->signer);
    cw_observed_sender *found = cw_source_find(source, identity, frame->time);
    cw_observed_sender *current = cw_source_current(source, frame->time);
    /* UAS IDs that were only heard beside the DET stay behind, unless the signer owns to one. */
    if (found && !found->has_signed && found->identity.id_count &&
        !cw_identity_shares_id(&found->identity, identity) &&
        !cw_history_covers_id(&source->history, found->serial, signature))
        return add_sender(it, frame);
    if (!found && current && joins_by_signature(source, current, &claimed, signature))
        found = current;
    if (!found)
        return add_sender(it, frame);

    cw_observed_sender *elder = source->elder;
    if (found == source->newcomer && signs_for(source, elder, signature)) {
        merge_newcomer(it, source);
        return elder;
    }
    if (found == source->newcomer)
        hand_over(it, source, found);
    return found;
}

cw_observed_sender *cw_roster_attribute(cw_roster *roster, const cw_drip_frame *frame,
                                        cw_identity identity, const cw_drip_signed *signature)
{
    cw_observed_sender *sender = signature ? by_signature(roster, frame, &identity, signature)
                                           : by_basic_ids(roster, frame, &identity);
    if (!sender->has_signed)
        cw_observed_sender_identify(sender, &identity);
    cw_source_put_first(roster->open, sender);
    cw_slru_use(&roster->senders, &sender->entry);
    cw_observed_sender_hear(sender, frame->time);
    cw_roster_note(roster, sender, CW_DRIP_NONE, NULL);
    return sender;
}

/* A signature that cannot be checked yet will be, and spoils the sender's state if it is false. */
static bool is_credible(const cw_claim *claim)
{
    return claim->auth.signature == CW_DRIP_VALID ||
           (claim->waits && !cw_observed_sender_has_passed(claim->sender));
}

void cw_roster_bind(cw_roster *roster, cw_claim *claim)
{
    cw_source *source = roster->open;
    cw_observed_sender *sender = claim->sender;
    /* A newcomer may yet vanish, so a failure makes it stay, and other Links go to its elder. */
    if (sender == source->newcomer && claim->auth.verdict == CW_DRIP_FAILED)
        hand_over(roster, source, sender);
    else if (sender == source->newcomer)
        claim->sender = source->elder;
    if (claim->auth.kind == CW_DRIP_LINK ||
        !cw_identity_has_det(&sender->identity, &claim->auth.signer))
        return;
    /* Only a fresh position keeps a verdict alive. */
    if (claim->auth.verdict != CW_DRIP_UNDECIDED || !cw_observed_sender_has_passed(sender)) {
        sender->has_signed = true;
        sender->signed_at = CW_MAX(sender->signed_at, claim->auth.time);
    }
    if (!is_credible(claim))
        return;
    cw_identity covered = {0};
    for (size_t i = 0; i < claim->messages.count; i++)
        cw_identity_add(&covered, &claim->messages.heard[i].message);
    cw_observed_sender_identify(sender, &covered);
    if (sender == source->elder && cw_identity_shares_id(&covered, &source->newcomer->identity))
        merge_newcomer(roster, source);
}
