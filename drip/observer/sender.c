#include "drip/observer/sender.h"

cw_observed_sender *cw_observed_sender_new(const cw_drip_frame *frame)
{
    cw_observed_sender *sender = CW_NEW(cw_observed_sender);
    cw_list_init(&sender->unsettled);
    cw_list_init(&sender->held);
    sender->evidence = 1U << CW_DRIP_NONE;
    sender->shown.first_heard = sender->shown.last_heard = frame->time;
    if (frame->address)
        sender->shown.address = memcpy(sender->address, frame->address, sizeof sender->address);
    if (frame->observer)
        sender->shown.observer = cw_text_escape(sender->observer, sizeof sender->observer,
                                                frame->observer, strlen(frame->observer));
    return sender;
}

static void set_text(const char **shown, cw_astm_text *kept, const cw_astm_message *message)
{
    cw_astm_text text = cw_astm_read_text(message);
    if (text.text[0]) {
        *kept = text;
        *shown = kept->text;
    }
}

static bool has_passed(const cw_observed_sender *sender)
{
    return sender->evidence & (1U << CW_DRIP_VERIFIED | 1U << CW_DRIP_TRUSTED);
}

static void show_det(cw_observed_sender *sender, const cw_det *det)
{
    sender->det = *det;
    sender->shown.det = &sender->det;
}

void cw_observed_sender_describe(cw_observed_sender *sender, const cw_astm_message *message)
{
    cw_drip_sender *shown = &sender->shown;
    switch (cw_astm_type_of(message)) {
    case CW_ASTM_BASIC_ID:
        if (!cw_astm_read_det(message, &sender->claimed)) {
            set_text(&shown->uas_id, &sender->uas_id, message);
            break;
        }
        sender->has_claimed = true;
        if (!has_passed(sender))
            show_det(sender, &sender->claimed);
        break;
    case CW_ASTM_SELF_ID:
        set_text(&shown->description, &sender->description, message);
        break;
    case CW_ASTM_OPERATOR_ID:
        set_text(&shown->operator_id, &sender->operator_id, message);
        break;
    case CW_ASTM_SYSTEM:
        sender->system = cw_astm_read_system(message);
        shown->system = &sender->system;
        break;
    default:
        break;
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

void cw_observed_sender_note_signer(cw_observed_sender *sender, const cw_det *signer, bool verified)
{
    if (verified || !sender->shown.det)
        show_det(sender, signer);
}

static cw_drip_state strongest_evidence(const cw_observed_sender *sender)
{
    return (cw_drip_state)(31 - __builtin_clz(sender->evidence));
}

void cw_observed_sender_note(cw_observed_sender *sender, cw_drip_state evidence, const char *reason)
{
    bool failed_before = sender->evidence & 1U << CW_DRIP_UNVERIFIED;
    sender->evidence |= 1U << evidence;
    if (failed_before)
        return;
    if (evidence != CW_DRIP_UNVERIFIED && has_passed(sender))
        sender->shown.reason = NULL;
    else if (reason && evidence == strongest_evidence(sender))
        sender->shown.reason = reason;
}

cw_drip_state cw_observed_sender_state(const cw_observed_sender *sender)
{
    if (!(sender->evidence & 1U << CW_DRIP_UNVERIFIED) || !has_passed(sender))
        return strongest_evidence(sender);
    return sender->evidence & 1U << CW_DRIP_TRUSTED ? CW_DRIP_CONFLICTING : CW_DRIP_QUESTIONABLE;
}
