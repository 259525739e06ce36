/* This is the part of btpucli that calls ION. */
#pragma once

#include "base/error.h"
#include "base/span.h"

typedef struct cw_induct cw_induct;

/* Fails if ION has no such duct, or another process serves it. */
cw_induct *cw_induct_open(const char *name, cw_error *error);
void cw_induct_close(cw_induct *duct);

/* Gives ION a bundle, waiting while it has no room. Returns false if ION itself has failed. */
bool cw_induct_deliver(cw_induct *duct, cw_span bundle);

/*
 * Makes cw_induct_deliver stop waiting, now and later. A bundle that does not fit at once is then
 * logged and dropped. Any thread may call this.
 */
void cw_induct_stop_waiting(cw_induct *duct);
