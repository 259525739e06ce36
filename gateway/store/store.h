/* The forwarder's storage: it runs each batch on a thread of libuv's pool, so no call blocks. */
#pragma once

#include <uv.h>

#include "gateway/store/database.h"

typedef struct cw_store {
    uv_loop_t *loop;
    cw_database *database;
    void (*done)(struct cw_store *store); /* is called on the loop after each batch */

    uv_work_t work;
    cw_batch *batch;
} cw_store;

/* The owner fills in the first three members before the first batch. */
cw_storage cw_store_storage(cw_store *store);
