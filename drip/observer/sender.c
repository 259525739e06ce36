#include "drip/observer/sender.h"

/* Anyone can go on sending in a signer's name, so its flight ends this long after it last signed.
 */
#define LAPSE CW_MINUTE

cw_observed_sender *cw_observed_sender_new(const cw_drip_frame *frame, uint64_t serial)
{
    cw_observed_sender *sender = CW_NEW(cw_observed_sender);
    cw_list_init(&sender->unsettled);
    cw_list_init(&sender->held);
    cw_list_init(&sender->source_node);
    sender->serial = sender->trail.owner = serial;
    sender->evidence = 1U << CW_DRIP_NONE;
    sender->shown.first_heard = sender->shown.last_heard = frame->time;
    if (frame->address)
        sender->shown.address = memcpy(sender->address, frame->address, sizeof sender->address);
    if (frame->observer)
        sender->shown.observer = cw_text_escape(sender->observer, sizeof sender->observer,
                                                frame->observer, strlen(frame->observer));
    return sender;
}

bool cw_observed_sender_lasts(const cw_observed_sender *sender, cw_time time)
{
    const cw_drip_sender *shown = &sender->shown;
    cw_time end =
        sender->has_signed ? sender->signed_at + LAPSE : shown->last_heard + CW_DRIP_SILENCE;
    /* Reports can come out of order, so a flight also grows backwards. */
    return time >= shown->first_heard - CW_DRIP_SILENCE && time <= end;
}

void cw_observed_sender_hear(cw_observed_sender *sender, cw_time time)
{
    sender->shown.first_heard = CW_MIN(sender->shown.first_heard, time);
    sender->shown.last_heard = CW_MAX(sender->shown.last_heard, time);
}

void cw_observed_sender_identify(cw_observed_sender *sender, const cw_identity *identity)
{
    cw_drip_sender *shown = &sender->shown;
    cw_identity *own = &sender->identity;
    if (identity->has_det) {
        cw_identity_add_det(own, &identity->det);
        shown->det = &own->det;
    }
    for (size_t i = 0; i < identity->id_count; i++)
        cw_identity_add(own, &identity->ids[i]);
    while (shown->uas_id_count < own->id_count) {
        size_t i = shown->uas_id_count++;
        sender->uas_id_texts[i] = cw_astm_read_text(&own->ids[i]);
        sender->uas_ids[i] =
            (cw_drip_uas_id){sender->uas_id_texts[i].text, cw_astm_id_type(&own->ids[i]), false};
        shown->uas_ids = sender->uas_ids;
        shown->uas_id = sender->uas_ids[0].text;
    }
}

static void set_text(const char **shown, bool *shown_verified, cw_astm_text *kept,
                     const cw_astm_message *message, bool verified)
{
    if (*shown_verified && !verified)
        return;
    cw_astm_text text = cw_astm_read_text(message);
    if (text.text[0]) {
        *kept = text;
        *shown = kept->text;
        *shown_verified = verified;
    }
}

void cw_observed_sender_describe(cw_observed_sender *sender, const cw_astm_message *message,
                                 bool verified)
{
    cw_drip_sender *shown = &sender->shown;
    cw_astm_type type = cw_astm_type_of(message);
    if (type == CW_ASTM_BASIC_ID && verified) {
        size_t place = cw_identity_find(&sender->identity, message);
        if (place < shown->uas_id_count)
            sender->uas_ids[place].verified = true;
    } else if (type == CW_ASTM_SELF_ID) {
        set_text(&shown->description, &shown->description_verified, &sender->description, message,
                 verified);
    } else if (type == CW_ASTM_OPERATOR_ID) {
        set_text(&shown->operator_id, &shown->operator_id_verified, &sender->operator_id, message,
                 verified);
    } else if (type == CW_ASTM_SYSTEM && (verified || !shown->system_verified)) {
        sender->system = cw_astm_read_system(message);
        shown->system = &sender->system;
        shown->system_verified = verified;
    }
}

void cw_observed_sender_locate(cw_observed_sender *sender, const cw_drip_content *content,
                               bool verified)
{
    cw_drip_sender *shown = &sender->shown;
    if (verified == shown->location_verified ? content->time < shown->location_time : !verified)
        return;
    sender->location = *content->location;
    shown->location = &sender->location;
    shown->location_time = content->time;
    shown->location_verified = verified;
}

bool cw_observed_sender_has_passed(const cw_observed_sender *sender)
{
    return sender->evidence & (1U << CW_DRIP_VERIFIED | 1U << CW_DRIP_TRUSTED);
}

static cw_drip_state strongest_evidence(const cw_observed_sender *sender)
{
    return (cw_drip_state)(31 - __builtin_clz(sender->evidence));
}

void cw_observed_sender_note(cw_observed_sender *sender, cw_drip_state evidence, const char *reason)
{
    bool failed_before = sender->evidence & 1U << CW_DRIP_UNVERIFIED;
    sender->evidence |= 1U << evidence;
    sender->shown.det_verified = cw_observed_sender_has_passed(sender);
    if (failed_before)
        return;
    if (evidence != CW_DRIP_UNVERIFIED && cw_observed_sender_has_passed(sender))
        sender->shown.reason = NULL;
    else if (reason && evidence == strongest_evidence(sender))
        sender->shown.reason = reason;
}

cw_drip_state cw_observed_sender_state(const cw_observed_sender *sender)
{
    if (!(sender->evidence & 1U << CW_DRIP_UNVERIFIED) || !cw_observed_sender_has_passed(sender))
        return strongest_evidence(sender);
    return sender->evidence & 1U << CW_DRIP_TRUSTED ? CW_DRIP_CONFLICTING : CW_DRIP_QUESTIONABLE;
}
