#include "bundle/block_table.h"

extern const cw_block_handler cw_previous_node_handler, cw_age_handler, cw_hop_count_handler,
    cw_integrity_handler, cw_confidentiality_handler, cw_priority_handler;

static const cw_block_handler payload_handler = {.name = "payload"};

const cw_block_handler *const cw_block_handlers[CW_BLOCK_TYPES] = {
    [CW_BLOCK_PAYLOAD] = &payload_handler,
    [CW_BLOCK_PREVIOUS_NODE] = &cw_previous_node_handler,
    [CW_BLOCK_AGE] = &cw_age_handler,
    [CW_BLOCK_HOP_COUNT] = &cw_hop_count_handler,
    [CW_BLOCK_INTEGRITY] = &cw_integrity_handler,
    [CW_BLOCK_CONFIDENTIALITY] = &cw_confidentiality_handler,
    [CW_BLOCK_PRIORITY] = &cw_priority_handler,
};

const char *cw_block_name(uint64_t type)
{
    const cw_block_handler *handler = cw_block_handler_of(type);
    return handler ? handler->name : "unknown";
}
