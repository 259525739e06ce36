/* This is the part of btpuclo that calls ION. */
#pragma once

#include "plugins/ion/sender.h"

typedef struct cw_outduct cw_outduct;

/* Fails if ION has no such duct, or another process serves it. Release it with free(). */
cw_outduct *cw_outduct_find(const char *name, cw_error *error);

/*
 * Sleeps until ION queues a bundle or the duct is woken. Returns false once ION has stopped the
 * duct.
 */
bool cw_outduct_wait(cw_outduct *duct);

/* Any thread may call this. */
void cw_outduct_wake(void *duct);

typedef enum cw_outduct_move {
    CW_OUTDUCT_MOVED, /* Some bundles were moved, and there may be more. */
    CW_OUTDUCT_IDLE,  /* Nothing more is queued that the sender wants. */
    CW_OUTDUCT_BROKEN,
} cw_outduct_move;

/* Moves a few of ION's most urgent bundles to the sender. ION keeps each until it is settled. */
cw_outduct_move cw_outduct_feed(cw_outduct *duct, cw_ion_sender *sender);

/* ION forgets a sent bundle, forwards a returned one again, and deletes a refused one. */
void cw_outduct_settle(uint64_t handle, cw_outcome outcome);
