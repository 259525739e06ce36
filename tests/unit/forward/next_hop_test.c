#include "tests/unit/forward/node.h"

#define EAST "ipn:977000.9.0"
#define WEST "ipn:977000.8.0"
#define FAR_NODES "ipn:977001.*"
#define FAR "ipn:977001.5.1"

#define LINK(neighbor, ...) add_link(neighbor, (cw_adjacency_settings){__VA_ARGS__})
#define ROUTE(gateway, ...) add_route(FAR_NODES, gateway, (cw_route_attributes){__VA_ARGS__})
#define FIND(to, ...) cw_next_hop_find(&forwarder, &(cw_flow_key){eid(to), __VA_ARGS__})

#define assert_waits(hop, name)                            \
    do {                                                   \
        cw_next_hop found = (hop);                         \
        ck_assert_str_eq(cw_wait_names[found.wait], name); \
        ck_assert_ptr_null(found.egress);                  \
    } while (0)

static cw_window minutes(int from, int until)
{
    return (cw_window){IN_2030 + from * CW_MINUTE, IN_2030 + until * CW_MINUTE};
}

TEST(a_hop_has_the_tightest_limit_and_window_of_its_link_and_routes)
{
    open_node();
    cw_contact contact = {minutes(-5, 60).from, minutes(-5, 60).until};
    cw_adjacency *east = LINK(EAST, .contacts = &contact, .contact_count = 1);
    ROUTE("ipn:977002.1.0", .window = minutes(-1, 90));
    add_route("ipn:977002.1", EAST,
              (cw_route_attributes){.window = minutes(-9, 30), .max_bundle_size = 4000});
    cw_next_hop hop = FIND(FAR);
    ck_assert_str_eq(cw_wait_names[hop.wait], "queued");
    ck_assert(hop.adjacency == east && hop.egress == &east->egress && hop.limit == 4000);
    ck_assert_int_eq(hop.window.from, IN_2030 - CW_MINUTE);
    ck_assert_int_eq(hop.window.until, IN_2030 + 30 * CW_MINUTE);
    close_node();
}

TEST(each_obstacle_has_its_own_reason)
{
    open_node();
    cw_adjacency *east = LINK(EAST);
    assert_waits(FIND(FAR), "no_route");
    ROUTE(EAST, .window = minutes(1, 9));
    assert_waits(FIND(FAR), "route_not_valid_now");
    pass_time(CW_MINUTE);
    ck_assert_uint_eq(FIND(FAR, .size = 9000).limit, 9000);
    assert_waits(FIND(FAR, .size = 9001), "too_large_for_route");
    assert_waits(FIND(FAR, .aside = CW_ASIDE_UNREADABLE), "unreadable");
    assert_waits(FIND("ipn:977000.1.5", .fragments = true), "fragments_missing");
    east->link->up = false;
    assert_waits(FIND(FAR), "link_down");
    ck_assert_ptr_eq(FIND(FAR).adjacency, east);
    east->link->up = true;
    cw_forwarder_stop(&forwarder);
    ck_assert_ptr_null(FIND(FAR).egress);
    close_node();
}

TEST(a_contact_that_is_about_to_begin_already_gives_its_egress)
{
    open_node();
    cw_contact contact = {minutes(1, 2).from, minutes(1, 2).until};
    cw_adjacency *east = LINK(EAST, .contacts = &contact, .contact_count = 1);
    ROUTE(EAST);
    assert_waits(FIND(FAR), "no_contact");
    pass_time(59 * CW_SECOND);
    cw_next_hop hop = FIND(FAR);
    ck_assert(hop.wait == CW_WAIT_NO_CONTACT && hop.egress == &east->egress);
    ck_assert_mem_eq(&hop.window, &contact, sizeof hop.window);
    east->link->up = false;
    assert_waits(FIND(FAR), "no_contact");
    close_node();
}

TEST(a_large_bundle_prefers_a_route_that_takes_it_whole)
{
    open_node();
    cw_adjacency *east = LINK(EAST), *west = LINK(WEST);
    ROUTE(EAST, .preference = 1, .max_bundle_size = 1000);
    ROUTE(WEST);
    ck_assert_ptr_eq(FIND(FAR).adjacency, east);
    ck_assert_ptr_eq(FIND(FAR, .size = 5000, .may_fragment = true).adjacency, west);
    cw_next_hop hop = FIND(FAR, .size = 20000, .may_fragment = true);
    ck_assert(hop.wait == CW_WAIT_TURN && hop.adjacency == east && hop.limit == 1000);
    close_node();
}

TEST(a_bundle_in_transit_waits_rather_than_take_a_longer_path)
{
    open_node();
    cw_adjacency *east = LINK(EAST), *west = LINK(WEST);
    ROUTE(EAST, .path_length = 1);
    ROUTE(WEST, .path_length = 2);
    east->link->up = false;
    ck_assert_ptr_eq(FIND(FAR).egress, &west->egress);
    assert_waits(FIND(FAR, .in_transit = true), "link_down");
    close_node();
}

TEST(a_local_bundle_goes_to_the_first_that_registered_and_never_to_a_link)
{
    open_node();
    LINK(EAST);
    add_route("ipn:977000.*", EAST, (cw_route_attributes){0});
    cw_eid inbox = eid("ipn:977000.1.5");
    cw_endpoint first, second;
    cw_forwarder_register(&forwarder, &first, &inbox, ignore_wake);
    cw_forwarder_register(&forwarder, &second, &inbox, ignore_wake);
    ck_assert_ptr_eq(FIND("ipn:977000.1.5").egress, &first.egress);
    assert_waits(FIND("ipn:977000.1.6"), "no_receiver");
    cw_forwarder_unregister(&forwarder, &first);
    ck_assert_ptr_eq(FIND("ipn:977000.1.5").egress, &second.egress);
    cw_forwarder_unregister(&forwarder, &second);
    close_node();
}

TEST(the_operator_is_told_what_the_flow_has_met)
{
    open_node();
    cw_adjacency *east = LINK(EAST);
    ROUTE(EAST);
    cw_flow flow = {.key.destination = eid(FAR), .active = true};
    cw_held held;
    cw_list_init(&flow.passed_over);
    cw_list_append(&flow.passed_over, &held.node);
    ck_assert_int_eq(cw_next_hop_explain(&forwarder, &flow).wait, CW_WAIT_TURN);
    flow.active = false;
    ck_assert_str_eq(cw_wait_names[cw_next_hop_explain(&forwarder, &flow).wait],
                     "contact_too_short");
    flow.refusals = 1;
    ck_assert_str_eq(cw_wait_names[cw_next_hop_explain(&forwarder, &flow).wait], "next_hop_full");
    east->link->up = false;
    ck_assert_int_eq(cw_next_hop_explain(&forwarder, &flow).wait, CW_WAIT_LINK_DOWN);
    close_node();
}
