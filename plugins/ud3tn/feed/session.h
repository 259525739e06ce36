/*
 * A session registers with uD3TN as the dispatcher, sets the operator's links, answers events, and
 * starts again whenever any of that fails.
 */
#pragma once

#include <poll.h>

#include "plugins/ud3tn/feed/connection.h"
#include "plugins/ud3tn/feed/dispatcher.h"

enum {
    CW_UD3TN_SESSION_DESCRIPTORS = 2,
    CW_UD3TN_LINKS_MAX = 256,
};

typedef struct cw_ud3tn_link {
    cw_eid node;
    const char *address; /* It is a CLA address, of any CLA. */
} cw_ud3tn_link;

/* Reads "NODE=CLA:ADDRESS". The link points into `text`. */
bool cw_ud3tn_link_parse(const char *text, cw_ud3tn_link *link, cw_error *error);

typedef struct cw_ud3tn_session_settings {
    struct sockaddr_storage address;
    const char *name; /* The log calls the address by this name. */
    const char *secret;
    const char *service; /* AAP2 makes every client register an endpoint. */
    cw_ud3tn_link links[CW_UD3TN_LINKS_MAX];
    size_t link_count;

    void *context;
    void (*connected)(void *context,
                      /* This is called at each connection, before any `advise`. */
                      const cw_eid *node);
    void (*advise)(void *context, const cw_aap2_event *event, cw_ud3tn_advice *advice);
} cw_ud3tn_session_settings;

typedef struct cw_ud3tn_session cw_ud3tn_session;

/* `settings` must outlive the session. uD3TN need not be running. */
cw_ud3tn_session *cw_ud3tn_session_new(const cw_ud3tn_session_settings *settings);
void cw_ud3tn_session_free(cw_ud3tn_session *session);

/* Fills in what to poll for, and returns when to work in any case. */
cw_ticks cw_ud3tn_session_watch(const cw_ud3tn_session *session,
                                struct pollfd watched[CW_UD3TN_SESSION_DESCRIPTORS]);

/* Does what is due. It logs each cause of failure once, until it next succeeds. */
void cw_ud3tn_session_work(cw_ud3tn_session *session, cw_ticks now);

/*
 * Returns whether uD3TN sends us its events, and the links are up or have had a second to come up.
 */
bool cw_ud3tn_session_is_ready(const cw_ud3tn_session *session);
