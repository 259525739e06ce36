/* A whole forwarder, since the share for bulk depends on who fills the queues as well. */
#include "tests/unit/forward/node.h"

static void create(size_t count, cw_priority priority)
{
    static const uint8_t payload[1000];
    cw_eid from = eid("ipn:977000.1.1"), to = eid("ipn:977001.1.1");
    while (count--) {
        cw_bundle_plan plan = cw_origin_plan(&forwarder, &from, &to, CW_HOUR);
        plan.priority = priority;
        cw_admit_created(&forwarder, cw_bundle_build(&plan, (cw_span){payload, sizeof payload}),
                         NULL, NULL);
    }
}

/* Its rivals are on the disk too in the first row, and ready in memory in the second. */
TEST_ROWS(stored_bulk_gets_its_share_of_a_link_that_asks_for_the_highest_priority_first, 2)
{
    open_node();
    create(100, CW_PRIORITY_BULK);
    create(row ? 0 : 100, CW_PRIORITY_NORMAL);
    pass_time(CW_SECOND);
    cw_adjacency *east = add_link("ipn:977000.9.0", (cw_adjacency_settings){.bulk_share = 25});
    add_route("ipn:977001.*", "ipn:977000.9.0", (cw_route_attributes){0});
    create(row ? 100 : 0, CW_PRIORITY_NORMAL);

    int sent[CW_PRIORITIES] = {0};
    for (int turns = 0; forwarder.ledger.forwarded < 80; turns++) {
        REQUIRE(turns < 200);
        pass_time(0);
        cw_outgoing *outgoing = NULL;
        for (cw_priority priority = CW_PRIORITIES; !outgoing && priority-- > 0;)
            outgoing = cw_transmit_pull(&forwarder, east, priority);
        if (outgoing) {
            sent[outgoing->priority]++;
            outgoing->done(outgoing, CW_OUTGOING_SENT);
        }
    }
    ck_assert_int_ge(sent[CW_PRIORITY_BULK], 19);
    ck_assert_int_le(sent[CW_PRIORITY_BULK], 21);
    close_node();
}
