#include "tests/unit/forward/fixture.h"

#include "base/arena.h"

cw_flows flows;

static cw_arena bundles;
static cw_buffer *bytes;
static int64_t last_id;

void open_flows(void)
{
    cw_flows_init(&flows);
    bytes = test_hex("9fff");
    last_id = 0;
}

void close_flows(void)
{
    cw_flows_free(&flows);
    cw_arena_free(&bundles);
    ck_assert_uint_eq(bytes->references, 1);
    cw_buffer_release(bytes);
}

cw_flow *flow_to(uint32_t node, cw_priority priority)
{
    cw_flow *flow = cw_flows_get(
        &flows, &(cw_flow_key){.destination = cw_eid_from_packed(node, 1), .priority = priority});
    flow->account = node;
    return flow;
}

cw_held *new_held(cw_flow *flow, uint32_t size)
{
    cw_held *held = cw_arena_alloc(&bundles, sizeof *held);
    *held = (cw_held){.id = ++last_id, .size = size, .bytes = bytes};
    cw_list_init(&held->node);
    cw_list_init(&held->copy_node);
    cw_flows_join(&flows, flow, held);
    return held;
}
