#include "gateway/forward/ledger.h"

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
    [CW_DROP_STORE_FULL] = {"store_full",
                            "it must wait, and the store or its disk is full (see store.limit)",
                            CW_REASON_DEPLETED_STORAGE},
    [CW_DROP_STORE_BUSY] = {"store_busy",
                            "it must wait, and bundles arrive faster than the disk takes them",
                            CW_REASON_DEPLETED_STORAGE},
    [CW_DROP_NO_MEMORY] = {"no_memory", "there is no memory for it", CW_REASON_DEPLETED_STORAGE},
    [CW_DROP_DELETED] = {"deleted", "an operator deleted it", CW_REASON_CANCELED},
};
