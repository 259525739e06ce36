/* An outbox hands a sender's PDUs to the gateway, one in each bundle, and sees them confirmed. */
#pragma once

#include "base/buffer.h"
#include "gateway/apps/files/sender.h"
#include "gateway/cli/client.h"
#include "gateway/cli/files/progress.h"

/* Zero it, set the sender's `attempts`, `done` and `failed`, and close the client in the end. */
typedef struct cw_outbox {
    cw_client client;
    cw_files_sender sender;
    json_t *request;
    cw_buffer *batch;           /* These requests are not written yet. */
    size_t unconfirmed, window; /* These are in bytes, with an allowance for each bundle. */
    bool told_of_hold, refused;
    cw_progress progress;
} cw_outbox;

/* Both say why they fail, as a client does. */
bool cw_outbox_open(cw_outbox *outbox, const cw_arguments *arguments);
bool cw_outbox_send(cw_outbox *outbox, cw_listing *listing);

/* Follows a failure. If the gateway had stopped, waits until it is back and returns true. */
bool cw_outbox_reconnect(cw_outbox *outbox);

int cw_outbox_close(cw_outbox *outbox);

/* Removes a file that was sent, unless it has changed since. Says why it fails. */
bool cw_outbox_remove(const cw_item *item);
