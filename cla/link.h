/*
 * Every type of link has this one interface.
 *
 * A link keeps no backlog. Its host says when bundles are waiting, and the link pulls each one just
 * before its first byte can leave. So queueing, expiry and Bundle Age are settled once, in the
 * host, and at the last moment. All calls in both directions happen on the link's loop.
 */
#pragma once

#include "base/buffer.h"
#include "base/clock.h"
#include "base/error.h"
#include "cla/outgoing.h"

typedef struct cw_link cw_link;
struct cw_link_settings;
struct uv_loop_s;

typedef enum cw_receipt_verdict {
    CW_RECEIPT_SAFE,     /* on disk, gone to the next hop, or written by the application */
    CW_RECEIPT_NO_ROOM,  /* not kept; the sender may try again later */
    CW_RECEIPT_REJECTED, /* not kept, and never will be */
} cw_receipt_verdict;

/* An acknowledgement that a sender is waiting for. It stays valid until it is settled. */
typedef struct cw_receipt {
    /*
     * Called exactly once, perhaps during `receive`, perhaps after the link has closed. `cause` is
     * a phrase for the sender, and NULL when the bundle is safe.
     */
    void (*settle)(struct cw_receipt *receipt, cw_receipt_verdict verdict, const char *cause);

    /* After CW_RECEIPT_NO_ROOM the sender keeps this bundle and goes on with its others. */
    bool refusable;
} cw_receipt;

/* A link calls these. In them the host may wake or hold a link, but not recall or close one. */
typedef struct cw_link_host {
    void *context;

    /* Returns the next bundle of this priority. After NULL, the host wakes the link for more. */
    cw_outgoing *(*pull)(void *context, cw_priority priority);

    /*
     * The host takes over the reference. `receipt` is NULL unless the link acknowledges. A host
     * that only sends leaves this NULL, and the link does not listen.
     */
    void (*receive)(void *context, cw_buffer *bundle, cw_receipt *receipt);

    /* Called when `up` or `max_bundle_size` has changed, but never while the link is opening. */
    void (*changed)(void *context);
} cw_link_host;

/* Receives one counter, whose name is a snake_case literal that users see in JSON and metrics. */
typedef void cw_link_counter_fn(void *context, const char *name, uint64_t value);

typedef struct cw_link_ops {
    /* Announces that bundles wait. It is cheap: the link pulls later in this turn of the loop. */
    void (*wake)(cw_link *link);

    /*
     * Abandons the transfers under way, telling the peer if it can, and returns their bundles. A
     * link that acknowledges may first wait up to 2 s for answers to bundles that have left whole.
     */
    void (*recall)(cw_link *link);

    /*
     * Returns how long a bundle of `size` bytes would take to leave whole if it were pulled now.
     * That counts headers, padding, repeats, coding and whatever the link must send before it. It
     * never falls as `size` rises, and is 0 if the link has no rate. The host may ask during
     * `pull`.
     */
    cw_duration (*time_to_send)(const cw_link *link, cw_priority priority, uint64_t size);

    /* Paces to this many bit/s from now on, in place of its `rate`. 0 is no limit. */
    void (*set_rate)(cw_link *link, uint64_t rate);

    /* Stops or resumes taking bundles in. NULL where the sender cannot be made to wait. */
    void (*hold)(cw_link *link, bool held);

    /* Reports each counter that this type of link keeps. No counter ever falls. */
    void (*count)(const cw_link *link, cw_link_counter_fn *report, void *context);

    /*
     * Says how long the link's contact has left: 0 outside one, and CW_NEVER if it has no end, as
     * is assumed at first. NULL where the link sends nothing but bundles.
     */
    void (*set_contact)(cw_link *link, cw_duration left);

    /*
     * Hands over the whole bundles that wait for an earlier one, as a host wants before `close`.
     * NULL where none ever waits.
     */
    void (*flush)(cw_link *link);

    /*
     * Returns about how much of this bundle, its latest of that priority, it has yet to write. It
     * is for the operator's eyes. NULL where bundles leave in one piece.
     */
    uint64_t (*unsent)(const cw_link *link, const cw_outgoing *outgoing);

    /*
     * Finishes every bundle, frees the link's addresses for reuse, and never calls the host again.
     * The link frees itself as the loop runs on.
     */
    void (*close)(cw_link *link);
} cw_link_ops;

/* What a link has heard of the far end. */
typedef struct cw_link_reception {
    cw_ticks last_heard; /* 0 until anything has come */
    bool quiet;          /* heartbeats are due, and nothing comes */

    /* These are set once it has measured a loss of frames. */
    double frame_loss; /* a fraction */
    cw_duration longest_gap;
    unsigned suggested_fec; /* 0 while the link's own settings cope */
    cw_duration suggested_fade;
} cw_link_reception;

/* The first member of every type of link. The host only reads it. */
struct cw_link {
    const cw_link_ops *ops;
    cw_link_host host;
    bool up;                  /* bundles can leave now; never true of a receive-only link */
    bool acknowledges;        /* the next hop confirms each bundle */
    cw_error why_down;        /* tells the operator why a link that should send is down */
    uint64_t max_bundle_size; /* the largest bundle that can leave */
    cw_link_reception reception;
};

/*
 * Opens one type of link, which copies what it needs of `settings` and `host`. It fails for faults
 * that the operator must fix, such as a port in use. A fault that may pass leaves the link down.
 */
typedef cw_link *cw_link_open_fn(struct uv_loop_s *loop, const struct cw_link_settings *settings,
                                 const cw_link_host *host, cw_error *error);

/* Returns the host's next bundle of this priority, or NULL. It refuses those over `max_size`. */
cw_outgoing *cw_link_pull(const cw_link_host *host, cw_priority priority, uint64_t max_size);

/* Works like cw_link_pull, but returns the bundle of the highest priority that has one. */
cw_outgoing *cw_link_pull_next(const cw_link_host *host, uint64_t max_size);

/* Returns how many incoming bundles the link has lost. One that acknowledges loses none. */
uint64_t cw_link_bundles_lost(const cw_link *link);

/* Empties a list of bundles that has the oldest first, calling `done` for each. */
void cw_outgoing_finish_all(cw_list *list, cw_outgoing_outcome outcome);
