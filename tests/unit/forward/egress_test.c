#include "gateway/forward/egress.h"
#include "tests/unit/forward/fixture.h"

#define BULK CW_PRIORITY_BULK
#define NORMAL CW_PRIORITY_NORMAL
#define EXPEDITED CW_PRIORITY_EXPEDITED

static cw_egress egress;
static int wakes;
static uint64_t sent_to[64]; /* bytes, by node */

static void wake(cw_egress *woken)
{
    REQUIRE(woken == &egress);
    wakes++;
}

static void begin(uint64_t capacity)
{
    open_flows();
    cw_egress_init(&egress, capacity, wake);
    wakes = 0;
    memset(sent_to, 0, sizeof sent_to);
}

static void end(void)
{
    cw_egress_free(&egress);
    close_flows();
}

static cw_flow *attached(uint32_t node, cw_priority priority)
{
    cw_flow *flow = flow_to(node, priority);
    flow->live = true;
    cw_egress_attach(&egress, flow);
    return flow;
}

/* Returns the last of the new bundles. */
static cw_held *add_waiting(cw_flow *flow, size_t count, uint32_t size)
{
    cw_held *held = NULL;
    while (count--) {
        held = new_held(flow, size);
        cw_list_append(&flow->waiting, &held->node);
    }
    cw_egress_update(flow);
    return held;
}

static void enqueue(cw_held *held)
{
    cw_list_remove(&held->node);
    cw_list_append(&held->flow->queued, &held->node);
    cw_egress_add(held);
    cw_egress_update(held->flow);
}

static void dequeue(cw_held *held)
{
    cw_list_remove(&held->node);
    cw_egress_remove(held);
    cw_egress_update(held->flow);
}

static void fill(cw_priority priority)
{
    for (cw_held *held; (held = cw_egress_next_to_queue(&egress, priority));)
        enqueue(held);
}

/* Pulls as a link does, from the highest priority down. */
static cw_held *pull(void)
{
    for (cw_priority priority = CW_PRIORITIES; priority-- > 0;) {
        fill(priority);
        cw_held *held = cw_egress_next_to_send(&egress, priority);
        if (held) {
            cw_egress_charge(held->flow, held->size);
            dequeue(held);
            sent_to[held->flow->account] += held->size;
            return held;
        }
    }
    return NULL;
}

/* Returns the node of each of the next bundles as a digit. */
static const char *order(size_t count)
{
    static char text[64];
    size_t length = 0;
    for (cw_held *held; length < count && (held = pull());)
        text[length++] = (char)('0' + held->flow->account);
    text[length] = '\0';
    return text;
}

static void pull_bytes(uint64_t bytes)
{
    for (uint64_t total = 0; total < bytes;) {
        cw_held *held = pull();
        REQUIRE(held);
        total += held->size;
    }
}

#define assert_near(value, expected, tolerance) \
    ck_assert_int_le(llabs((int64_t)(value) - (int64_t)(expected)), tolerance)

/* Turns and priorities */

TEST(flows_take_turns_by_bytes)
{
    begin(MIB);
    add_waiting(attached(1, NORMAL), 3, 3000);
    add_waiting(attached(2, NORMAL), 7, 1000);
    ck_assert_str_eq(order(20), "1222122212");
    end();
}

TEST(turns_stay_even_when_the_backlog_is_far_beyond_the_queue)
{
    begin(64 * KIB);
    add_waiting(attached(1, NORMAL), 20000, 100);
    add_waiting(attached(2, NORMAL), 2000, 1500);
    add_waiting(attached(3, NORMAL), 100, 30000);
    pull_bytes(3000000);
    for (size_t node = 1; node <= 3; node++)
        assert_near(sent_to[node], 1000000, 30000);
    end();
}

TEST(priority_is_strict_by_default)
{
    begin(MIB);
    add_waiting(attached(1, BULK), 2, 100);
    add_waiting(attached(2, NORMAL), 3, 100000);
    ck_assert_str_eq(order(1), "2");
    add_waiting(attached(3, EXPEDITED), 2, 100000);
    ck_assert_str_eq(order(20), "332211");
    end();
}

TEST(a_lower_priority_waits_while_a_higher_one_is_fetched_and_read)
{
    begin(MIB);
    add_waiting(attached(1, BULK), 1, 100);
    fill(BULK);
    cw_held *urgent = add_waiting(attached(2, EXPEDITED), 1, 100);
    cw_buffer *bytes = urgent->bytes;
    urgent->bytes = NULL;
    ck_assert_ptr_null(cw_egress_next_to_send(&egress, BULK));
    ck_assert_str_eq(order(9), "");
    ck_assert_uint_eq(egress.queues[EXPEDITED].loading, 1);

    wakes = 0;
    urgent->bytes = bytes;
    cw_egress_update(urgent->flow);
    ck_assert_int_eq(wakes, 1);
    ck_assert_str_eq(order(9), "21");
    end();
}

TEST(a_flow_that_is_being_read_holds_up_no_other_of_its_priority)
{
    begin(MIB);
    add_waiting(attached(1, NORMAL), 1, 100)->bytes = NULL;
    add_waiting(attached(2, NORMAL), 2, 100);
    ck_assert_str_eq(order(9), "22");
    end();
}

TEST_ROWS(a_flow_that_cannot_send_holds_up_nothing, 3)
{
    begin(MIB);
    cw_flow *stuck = attached(2, EXPEDITED);
    add_waiting(stuck, 1, 100);
    fill(EXPEDITED);
    stuck->closed = row == 0;
    if (row == 1)
        cw_heap_set(&flows.pauses, &stuck->pause, 1);
    stuck->refusals = stuck->in_flight = row == 2;
    add_waiting(stuck, 1, 100);
    add_waiting(attached(1, BULK), 2, 100);
    ck_assert_str_eq(order(9), "11");
    end();
}

TEST(a_refused_flow_queues_one_bundle_at_a_time)
{
    begin(MIB);
    cw_flow *flow = attached(1, NORMAL);
    flow->refusals = 1;
    add_waiting(flow, 3, 100);
    enqueue(cw_egress_next_to_queue(&egress, NORMAL));
    ck_assert_ptr_null(cw_egress_next_to_queue(&egress, NORMAL));
    ck_assert_str_eq(order(9), "111");
    end();
}

TEST(a_flow_that_leaves_wakes_those_that_waited_for_it)
{
    begin(MIB);
    cw_flow *bulk = attached(1, BULK), *urgent = attached(2, EXPEDITED);
    cw_egress_update(bulk);
    ck_assert_int_eq(wakes, 0);
    add_waiting(bulk, 1, 100);
    add_waiting(urgent, 1, 100);
    wakes = 0;
    cw_egress_attach(NULL, urgent);
    cw_egress_update(urgent);
    ck_assert(wakes == 1 && !egress.queues[EXPEDITED].active);
    ck_assert_str_eq(order(9), "1");
    ck_assert_ptr_eq(cw_egress_any_flow(&egress), bulk);
    cw_egress_attach(NULL, bulk);
    ck_assert_ptr_null(cw_egress_any_flow(&egress));
    end();
}

/* The share for bulk */

static const struct {
    unsigned share;
    cw_priority rival;
    uint32_t bulk_size, rival_size;
} shares[] = {
    {10, NORMAL, 1000, 1000}, {1, NORMAL, 1000, 1000},  {50, NORMAL, 20000, 500},
    {25, NORMAL, 500, 20000}, {90, NORMAL, 1000, 1000}, {10, EXPEDITED, 1000, 1000},
};

TEST_ROWS(bulk_gets_its_share_of_a_flooded_link, CW_COUNT(shares))
{
    begin(MIB);
    egress.bulk_share = shares[row].share;
    add_waiting(attached(1, BULK), 10000000 / shares[row].bulk_size, shares[row].bulk_size);
    add_waiting(attached(2, shares[row].rival), 10000000 / shares[row].rival_size,
                shares[row].rival_size);
    fill(BULK);
    pull_bytes(10000000);
    assert_near(sent_to[1], shares[row].share * 100000, 25000);
    end();
}

TEST(a_few_expedited_bundles_do_not_wait_for_the_share)
{
    begin(MIB);
    egress.bulk_share = 50;
    add_waiting(attached(1, BULK), 9, 1000);
    add_waiting(attached(2, NORMAL), 9, 1000);
    fill(BULK);
    ck_assert_str_eq(order(3), "212");
    add_waiting(attached(3, EXPEDITED), 4, 1000);
    ck_assert_str_eq(order(6), "333312");
    end();
}

TEST(bulk_neither_saves_up_while_absent_nor_pays_for_an_idle_link)
{
    begin(MIB);
    egress.bulk_share = 50;
    cw_flow *bulk = attached(1, BULK), *normal = attached(2, NORMAL);
    add_waiting(normal, 103, 1000);
    pull_bytes(100000);
    add_waiting(bulk, 200, 1000);
    fill(BULK);
    ck_assert_str_eq(order(6), "212121");
    pull_bytes(100000);
    add_waiting(normal, 3, 1000);
    ck_assert_str_eq(order(6), "212121");
    end();
}

TEST(bulk_that_the_link_already_has_gets_the_share_too)
{
    begin(MIB);
    egress.bulk_share = 50;
    egress.bulk_unwritten = MIB;
    add_waiting(attached(2, NORMAL), 3, 1000);
    ck_assert_str_eq(order(9), "2");
    egress.bulk_unwritten = 0;
    ck_assert_str_eq(order(9), "22");
    end();
}

/* Memory */

static size_t admit_all(cw_flow *flow, uint32_t size)
{
    size_t count = 0;
    for (cw_held *held; cw_egress_is_clear(held = new_held(flow, size)); count++) {
        REQUIRE(count < 100000);
        enqueue(held);
    }
    return count;
}

TEST(one_flow_fills_the_queue_and_another_still_gets_in)
{
    begin(1000000);
    ck_assert_uint_eq(admit_all(attached(1, NORMAL), 100000), 10);
    ck_assert_uint_eq(admit_all(attached(2, NORMAL), 100000), 5);
    ck_assert_uint_eq(admit_all(attached(3, NORMAL), 100000), 4);
    ck_assert_uint_eq(admit_all(attached(4, NORMAL), 100000), 1);
    ck_assert_uint_eq(admit_all(attached(5, NORMAL), 100000), 0);
    ck_assert_uint_eq(admit_all(attached(1, EXPEDITED), 100000), 10);
    end();
}

TEST(tiny_bundles_are_charged_for_their_bookkeeping)
{
    begin(100000);
    ck_assert_uint_le(admit_all(attached(1, NORMAL), 1), 100000 / sizeof(cw_held));
    end();
}

TEST(a_new_bundle_is_not_clear_if_it_would_overtake_or_could_not_go)
{
    begin(MIB);
    cw_flow *flow = attached(1, NORMAL);
    cw_held *held = new_held(flow, 500);
    ck_assert(cw_egress_is_clear(held));
    flow->live = false;
    ck_assert(!cw_egress_is_clear(held));
    flow->live = flow->closed = true;
    ck_assert(!cw_egress_is_clear(held));
    flow->closed = false;
    flow->passes_over = 500;
    ck_assert(!cw_egress_is_clear(held));
    flow->passes_over = 501;
    ck_assert(cw_egress_is_clear(held));
    add_waiting(flow, 1, 100);
    ck_assert(!cw_egress_is_clear(held));
    end();
}

TEST(a_large_queue_reads_ahead_only_8_mib)
{
    begin(1024 * MIB);
    add_waiting(attached(1, NORMAL), 100, MIB);
    fill(NORMAL);
    ck_assert_uint_eq(egress.queues[NORMAL].cost / MIB, 8);
    end();
}

TEST(one_large_bundle_is_queued_at_a_time_and_costs_no_other_its_place)
{
    begin(10000);
    cw_flow *first = attached(1, NORMAL);
    cw_held *large = add_waiting(first, 1, 10001), *next = add_waiting(attached(2, NORMAL), 1, MIB);
    fill(NORMAL);
    ck_assert(egress.queues[NORMAL].large == large && egress.queues[NORMAL].cost == 0);
    ck_assert_uint_eq(admit_all(first, 10001), 0);
    ck_assert_uint_eq(admit_all(first, 2500), 4);
    dequeue(large);
    ck_assert_ptr_eq(cw_egress_next_to_queue(&egress, NORMAL), next);
    end();
}

TEST(a_full_queue_keeps_no_large_bundle_out)
{
    begin(10000);
    for (uint32_t node = 1; node <= 5; node++)
        add_waiting(attached(node, NORMAL), 50, 5000);
    fill(NORMAL);
    ck_assert_uint_ge(egress.queues[NORMAL].cost, 20000);
    cw_flow *flow = attached(9, NORMAL);
    ck_assert(cw_egress_is_clear(new_held(flow, MIB)));
    add_waiting(flow, 1, MIB);
    ck_assert_ptr_nonnull(strchr(order(10), '9'));
    end();
}

TEST(a_flow_stops_waiting_for_the_large_place_when_its_large_bundle_goes)
{
    begin(10000);
    add_waiting(attached(1, NORMAL), 1, MIB);
    cw_flow *flow = attached(2, NORMAL);
    cw_held *expiring = add_waiting(flow, 1, MIB), *small = add_waiting(flow, 1, 100);
    fill(NORMAL);
    cw_list_remove(&expiring->node);
    cw_egress_update(flow);
    ck_assert_ptr_eq(cw_egress_next_to_queue(&egress, NORMAL), small);
    end();
}

TEST_ROWS(under_random_traffic_memory_is_bounded_and_each_flow_leaves_in_order, 8)
{
    enum {
        FLOWS = 30,
        CAPACITY = 50000,
        LARGEST_SMALL = 9000
    };
    begin(CAPACITY);
    uint64_t state = (uint64_t)row;
    egress.bulk_share = row % 2 ? 20 : 0;
    cw_flow *all[FLOWS];
    int64_t last_id[FLOWS] = {0}, left = 0;
    for (uint32_t i = 0; i < FLOWS; i++)
        all[i] = attached(i + 1, i % CW_PRIORITIES);

    for (int step = 0; step < 5000 || left; step++) {
        if (step < 5000 && test_random_below(&state, 100) < (step % 1000 < 500 ? 80 : 30)) {
            cw_flow *flow = all[test_random_below(&state, FLOWS)];
            uint64_t size = 1 + test_random_below(&state, LARGEST_SMALL);
            cw_held *held = new_held(flow, (uint32_t)(step % 50 ? size : CAPACITY + size));
            if (cw_egress_is_clear(held))
                enqueue(held);
            else
                cw_list_append(&flow->waiting, &held->node);
            cw_egress_update(flow);
            left++;
        } else if (left) {
            /* The forwarder keeps bulk queued, since the share is only for bulk that can go. */
            fill(BULK);
            cw_held *held = pull();
            REQUIRE(held && held->id > last_id[held->flow->account - 1]);
            last_id[held->flow->account - 1] = held->id;
            left--;
        }
        for (size_t priority = 0; priority < CW_PRIORITIES; priority++)
            REQUIRE(egress.queues[priority].cost < 2 * CAPACITY + LARGEST_SMALL + KIB);
    }
    for (cw_priority priority = 0; priority < CW_PRIORITIES; priority++) {
        const cw_egress_queue *queue = &egress.queues[priority];
        ck_assert(!queue->cost && !queue->large && !queue->active);
        ck_assert(!cw_egress_is_busy(&egress, priority));
    }
    end();
}
