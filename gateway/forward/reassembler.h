/*
 * Joins the fragments of bundles for this node. Fragments wait in the store, not in memory: only
 * their extents are noted until those cover the payload, and then they are read and joined.
 */
#pragma once

#include "gateway/forward/outlet.h"
#include "gateway/loop/alarm.h"
#include "gateway/loop/task.h"

typedef struct cw_reassembler {
    cw_outlet outlet;
    cw_forwarder *forwarder;
    cw_task task;
    cw_table puzzles;
    cw_heap expiries;
    cw_alarm expiry_alarm;
} cw_reassembler;

void cw_reassembler_open(cw_reassembler *reassembler, cw_forwarder *forwarder);

/* Fragments go back to their lanes, but for those whose whole is on its way to the disk. */
void cw_reassembler_close(cw_reassembler *reassembler);
