/* Where a node's CFDP entity is found. The ipn services and entity numbers are those of ION. */
#pragma once

#include "eid/eid.h"

cw_eid_text cw_entity_sending_endpoint(const cw_eid *node);
cw_eid_text cw_entity_receiving_endpoint(const cw_eid *node);
uint64_t cw_entity_number(const cw_eid *node);
