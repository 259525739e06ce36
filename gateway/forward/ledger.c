#include "gateway/forward/ledger.h"

#include "base/log.h"

const cw_drop_kind cw_drop_kinds[CW_DROPS] = {
    [CW_DROP_INVALID] = {"invalid", "it is not a valid bundle", CW_REASON_BLOCK_UNINTELLIGIBLE},
    [CW_DROP_TOO_LARGE] = {"too_large", "it is larger than max_bundle_size",
                           CW_REASON_DEPLETED_STORAGE},
    [CW_DROP_BORDER] = {"border", "it names an EID that must not cross this link",
                        CW_REASON_NO_ROUTE},
    [CW_DROP_NULL_DESTINATION] = {"null_destination", "its destination is the null endpoint",
                                  CW_REASON_DESTINATION_UNAVAILABLE},
    [CW_DROP_UNSUPPORTED_BLOCK] =
        {"unsupported_block",
         "it has a block that we cannot process and that asks for deletion then",
         CW_REASON_BLOCK_UNSUPPORTED},
    [CW_DROP_DUPLICATE] = {"duplicate", "it has been here before", CW_REASON_NONE},
    [CW_DROP_EXPIRED] = {"expired", "its lifetime is over", CW_REASON_EXPIRED},
    [CW_DROP_HOP_LIMIT] = {"hop_limit", "it has reached its hop limit", CW_REASON_HOP_LIMIT},
    [CW_DROP_THREE_ELEMENT] = {"three_element",
                               "its primary block has a three-element ipn EID, and its link has "
                               "ipn_encoding: two-element",
                               CW_REASON_NO_ROUTE},
    [CW_DROP_REFUSED] = {"refused", "the next hop refused it", CW_REASON_CANCELED},
    [CW_DROP_STORE_FULL] =
        {"store_full",
         "it must wait, and the store, its disk or its destination's share is full "
         "(see store.limit)",
         CW_REASON_DEPLETED_STORAGE},
    [CW_DROP_STORE_BUSY] = {"store_busy",
                            "it must wait, and bundles arrive faster than the disk takes them",
                            CW_REASON_DEPLETED_STORAGE},
    [CW_DROP_NO_MEMORY] = {"no_memory", "there is no memory for it", CW_REASON_DEPLETED_STORAGE},
    [CW_DROP_DELETED] = {"deleted", "an operator deleted it", CW_REASON_CANCELED},
    [CW_DROP_CONFLICT] = {"conflict",
                          "it is a fragment, and a later one with its ID has other bytes",
                          CW_REASON_BLOCK_UNINTELLIGIBLE},
    [CW_DROP_SECURITY_MISSING] = {"security_missing",
                                  "it lacks a security block that a rule requires",
                                  CW_REASON_SECURITY_MISSING},
    [CW_DROP_SECURITY_FAILED] = {"security_failed", "it does not verify",
                                 CW_REASON_SECURITY_FAILED},
    [CW_DROP_SECURITY_UNKNOWN] = {"security_unknown",
                                  "its security context, or a part of it, is unknown",
                                  CW_REASON_SECURITY_UNKNOWN},
    [CW_DROP_SECURITY_CONFLICT] = {"security_conflict", "its security blocks conflict",
                                   CW_REASON_SECURITY_CONFLICT},
};

static cw_receipt_verdict verdict_of(cw_drop drop)
{
    if (drop == CW_DROP_DUPLICATE)
        return CW_RECEIPT_SAFE;
    bool passing =
        drop == CW_DROP_STORE_FULL || drop == CW_DROP_STORE_BUSY || drop == CW_DROP_NO_MEMORY;
    return passing ? CW_RECEIPT_NO_ROOM : CW_RECEIPT_REJECTED;
}

void cw_ledger_drop(cw_ledger *ledger, const cw_loss *loss)
{
    /* Each reason has its own allowance in the log, so that a flood of one hides no other. */
    static cw_log_site sites[CW_DROPS];
    const cw_drop_kind *kind = &cw_drop_kinds[loss->drop];
    const char *cause = loss->cause ? loss->cause : kind->text;
    cw_receipt_verdict verdict = verdict_of(loss->drop);

    ledger->dropped[loss->drop]++;
    if (ledger->on_drop)
        ledger->on_drop(ledger, loss);
    cw_log_write(&sites[loss->drop], verdict == CW_RECEIPT_SAFE ? CW_LOG_DEBUG : CW_LOG_WARNING,
                 "dropped a bundle%s%s%s%s (%s): %s", loss->link ? " from link " : "",
                 loss->link ? loss->link : "", loss->destination ? " for " : "",
                 loss->destination ? cw_eid_format(loss->destination).text : "", kind->name, cause);
    if (loss->receipt)
        loss->receipt->settle(loss->receipt, verdict, verdict == CW_RECEIPT_SAFE ? NULL : cause);
}
