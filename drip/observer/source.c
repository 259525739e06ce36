#include "drip/observer/source.h"

/* Reports can come out of order. A frame this near to an earlier sender's time is taken for its. */
#define NEAR (10 * CW_SECOND)

cw_observed_sender *cw_source_current(const cw_source *source, cw_time time)
{
    cw_observed_sender *last = CW_LIST_FIRST(&source->senders, cw_observed_sender, source_node);
    return last && cw_observed_sender_lasts(last, time) ? last : NULL;
}

static cw_observed_sender *find_by_time(const cw_source *source, cw_time time)
{
    cw_observed_sender *current = cw_source_current(source, time);
    if (current)
        return current;
    CW_LIST_EACH(each, &source->senders, cw_observed_sender, source_node)
        if (time >= each->shown.first_heard - NEAR && time <= each->shown.last_heard + NEAR &&
            cw_observed_sender_lasts(each, time))
            return each;
    return NULL;
}

cw_observed_sender *cw_source_find(const cw_source *source, const cw_identity *identity,
                                   cw_time time)
{
    if (cw_identity_is_anonymous(identity))
        return find_by_time(source, time);
    cw_observed_sender *by_id = NULL;
    CW_LIST_EACH(each, &source->senders, cw_observed_sender, source_node) {
        if (!cw_observed_sender_lasts(each, time) ||
            cw_identity_conflicts(&each->identity, identity))
            continue;
        if (identity->has_det && each->identity.has_det)
            return each;
        if (!by_id && cw_identity_shares_id(&each->identity, identity))
            by_id = each;
    }
    return by_id;
}

void cw_source_put_first(cw_source *source, cw_observed_sender *sender)
{
    source->sender_count += !sender->source;
    sender->source = source;
    cw_list_remove(&sender->source_node);
    cw_list_prepend(&source->senders, &sender->source_node);
}

void cw_source_remove(cw_source *source, cw_observed_sender *sender)
{
    cw_list_remove(&sender->source_node);
    source->sender_count--;
    sender->source = NULL;
}
