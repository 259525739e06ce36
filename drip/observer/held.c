#include "drip/observer/held.h"

enum {
    OF_ONE_SENDER_MAX = 360, /* A chain may take five minutes to come. */
};

void cw_held_claims_add(cw_held_claims *held, const cw_claim *claim)
{
    cw_observed_sender *sender = claim->sender;
    if (sender->held_count == OF_ONE_SENDER_MAX)
        cw_held_claims_drop(held, CW_CONTAINER(sender->held.next, cw_claim, sender_node));
    else if (held->count == held->limit)
        cw_held_claims_drop(held, CW_CONTAINER(held->claims.next, cw_claim, node));

    cw_claim *copy = CW_NEW(cw_claim);
    *copy = *claim;
    copy->auth.held = true;
    cw_list_append(&held->claims, &copy->node);
    cw_list_append(&sender->held, &copy->sender_node);
    sender->held_count++;
    held->count++;
}

void cw_held_claims_drop(cw_held_claims *held, cw_claim *claim)
{
    cw_list_remove(&claim->node);
    cw_list_remove(&claim->sender_node);
    claim->sender->held_count--;
    held->count--;
    free(claim);
}
