/* A whole forwarder, whose next hop refuses bundles for want of room. */
#include "bundle/fragment.h"
#include "tests/unit/forward/node.h"

static cw_adjacency *next_hop;

static void open_with_link(void)
{
    open_node();
    next_hop = add_link("ipn:977000.2.0", (cw_adjacency_settings){0});
    next_hop->link->acknowledges = true;
    add_route("ipn:977000.*", "ipn:977000.2.0", (cw_route_attributes){0});
}

static cw_buffer *new_bundle(const char *to, size_t size)
{
    static const uint8_t payload[8000];
    cw_eid source = eid("ipn:977000.1.1"), destination = eid(to);
    cw_bundle_plan plan = cw_origin_plan(&forwarder, &source, &destination, CW_HOUR);
    return cw_bundle_build(&plan, (cw_span){payload, size});
}

static void send_bundle(const char *to, size_t size)
{
    cw_admit_created(&forwarder, new_bundle(to, size), NULL, NULL);
}

static void send_fragments(size_t size, size_t fragment_size)
{
    cw_buffer *bytes = new_bundle("ipn:977000.3.1", size);
    cw_bundle whole;
    REQUIRE(cw_bundle_parse(cw_buffer_span(bytes), 0, &whole, NULL));
    for (size_t offset = 0; offset < size;)
        cw_admit_created(&forwarder, cw_fragment_next(&whole, fragment_size, &offset, size, NULL),
                         NULL, NULL);
    cw_buffer_release(bytes);
}

/* The next hop takes what is within `room`. Returns how many transfers it was offered. */
static size_t answer_for(cw_duration time, size_t room)
{
    size_t offers = 0;
    for (; time > 0; time -= 10 * CW_MILLISECOND) {
        pass_time(10 * CW_MILLISECOND);
        for (cw_outgoing *it; (it = cw_transmit_pull(&forwarder, next_hop, CW_PRIORITY_NORMAL));) {
            it->done(it, it->bytes.size <= room ? CW_OUTGOING_ACKNOWLEDGED : CW_OUTGOING_NO_ROOM);
            offers++;
        }
    }
    return offers;
}

static const size_t followers[] = {10, 4000, 7800};

TEST_ROWS(a_bundle_that_never_fits_holds_up_none_that_does, CW_COUNT(followers))
{
    open_with_link();
    send_bundle("ipn:977000.3.1", 8000);
    send_bundle("ipn:977000.3.1", followers[row]);
    answer_for(10 * CW_SECOND, 8000);
    ck_assert(forwarder.ledger.forwarded == 1 && forwarder.ledger.held == 1);
    close_node();
}

TEST(nor_does_it_hold_up_fragments)
{
    open_with_link();
    send_bundle("ipn:977000.3.1", 8000);
    send_fragments(1000, 700);
    answer_for(10 * CW_SECOND, 8000);
    ck_assert(forwarder.ledger.forwarded == 2 && forwarder.ledger.held == 1);
    close_node();
}

TEST(a_full_next_hop_is_asked_once_a_second_and_then_gets_all)
{
    open_with_link();
    for (int i = 0; i < 20; i++)
        send_bundle("ipn:977000.3.1", 1000);
    answer_for(5 * CW_SECOND, 0);
    ck_assert_uint_eq(answer_for(10 * CW_SECOND, 0), 10);
    answer_for(2 * CW_SECOND, SIZE_MAX);
    ck_assert(forwarder.ledger.forwarded == 20 && forwarder.ledger.held == 0);
    close_node();
}

TEST(a_paused_flow_leaves_the_link_to_the_others)
{
    open_with_link();
    send_bundle("ipn:977000.3.1", 8000);
    answer_for(5 * CW_SECOND, 0);
    send_bundle("ipn:977000.4.1", 1000);
    answer_for(10 * CW_MILLISECOND, 2000);
    ck_assert_uint_eq(forwarder.ledger.forwarded, 1);
    close_node();
}

/* The next hop has room only for the rest of the last bundle, whose fragments are the smallest. */
TEST(bundles_take_turns_to_be_tried_however_many_fragments_they_have)
{
    open_with_link();
    for (int i = 0; i < 3; i++) {
        send_fragments(8000, 250);
        answer_for(2 * CW_SECOND, 0);
    }
    send_fragments(150, 150);
    answer_for(10 * CW_SECOND, 150);
    ck_assert_uint_ge(forwarder.ledger.forwarded, 2);
    close_node();
}

static cw_receipt_verdict verdict;

static void note_verdict(cw_receipt *receipt, cw_receipt_verdict given, const char *cause)
{
    (void)receipt, (void)cause;
    verdict = given;
}

static void set_up(bool up)
{
    next_hop->link->up = up;
    cw_links_changed(&forwarder, next_hop);
    pass_time(0);
}

TEST(a_bundle_that_was_left_with_its_sender_goes_on_where_it_stopped)
{
    open_with_link();
    next_hop->link->max_bundle_size = 3000;
    forwarder.disk.room.limits.max_bundles = 1;
    send_bundle("ipn:5.5.5", 10); /* This has no route, and fills the store. */
    cw_adjacency *sender = add_link("ipn:977000.9.0", (cw_adjacency_settings){0});
    cw_receipt receipt = {note_verdict, .refusable = true};
    cw_buffer *bytes = new_bundle("ipn:977000.3.1", 8000);

    for (int connection = 1; connection <= 3; connection++) {
        set_up(true);
        cw_admit_received(&forwarder, sender, cw_buffer_retain(bytes), &receipt);
        cw_outgoing *fragment = cw_transmit_pull(&forwarder, next_hop, CW_PRIORITY_NORMAL);
        fragment->done(fragment, CW_OUTGOING_ACKNOWLEDGED);
        set_up(false);
        ck_assert_int_eq(verdict, connection < 3 ? CW_RECEIPT_NO_ROOM : CW_RECEIPT_SAFE);
    }
    cw_buffer_release(bytes);
    close_node();
}
