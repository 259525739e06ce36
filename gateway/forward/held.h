/* A bundle that the gateway holds. lifecycle.c has the meaning of its states, and changes them. */
#pragma once

#include "base/heap.h"
#include "cla/link.h"
#include "gateway/forward/storage.h"

typedef struct cw_held cw_held;
typedef struct cw_flow cw_flow;

typedef enum cw_held_state {
    CW_HELD_TAKEN,
    CW_HELD_SAVING,
    CW_HELD_WAITING,
    CW_HELD_PASSED_OVER,
    CW_HELD_QUEUED,
    CW_HELD_GATHERED,
    CW_HELD_ENDED,
} cw_held_state;

/* How far a bundle is on its way to the disk. From CW_COPY_PENDING on, it has room there. */
typedef enum cw_copy {
    CW_COPY_NONE,
    CW_COPY_LINGERING, /* it is expected to leave before saving it would pay */
    CW_COPY_AWAITING_ROOM,
    CW_COPY_PENDING,
    CW_COPY_WRITING,
    CW_COPY_SAVED,
    CW_COPIES,
} cw_copy;

/* How far a bundle that leaves as fragments has got. */
typedef struct cw_progress {
    cw_ranges sent;     /* the payload that has left, which the store keeps too */
    cw_ranges claimed;  /* that, and the payload of the fragments that links have now */
    uint32_t in_flight; /* those fragments */
    cw_held *held;
    cw_list unsaved; /* it is on the disk's list while `sent` is newer than the store's copy */

    /* The offset at which sending resumed, and when the link that it resumed on had come up. */
    uint32_t resumed_at;
    cw_time resumed_in;

    /* How those ranges were secured; and while the bundle is in memory, the bytes that gave. */
    uint32_t seal;
    uint32_t secured_under; /* the forwarder's `configuration` */
    const struct cw_adjacency *secured_for;
    cw_buffer *secured;
} cw_progress;

/* The part of its bundle that a gathered fragment carries. */
typedef struct cw_piece {
    struct cw_fragment_set *set;
    cw_range range;
    bool left_out; /* of the present attempt to join, since it disagrees with another */
} cw_piece;

/* A million of these may wait, so each field counts. */
struct cw_held {
    cw_list node;        /* in the list that its state names */
    cw_list copy_node;   /* in the disk's list for its `copy` */
    cw_heap_node expiry; /* its key is set even while it is on no heap */
    int64_t id;
    cw_buffer *bytes; /* NULL while only the disk has them */
    cw_flow *flow;
    cw_receipt *receipt; /* until its source has been answered */
    union {
        cw_progress *progress; /* NULL until a fragment is made of it */
        cw_piece *piece;       /* in a flow of gathered fragments, once its set is known */
    };
    cw_time arrived;
    cw_fingerprint fingerprint;
    uint32_t flags; /* of the primary block */
    uint32_t size;
    uint8_t state;      /* a cw_held_state */
    uint8_t copy;       /* a cw_copy */
    uint8_t reason : 5; /* the cw_reason to report once its bytes have been read */
    uint8_t breaks : 2; /* transfers of it that were cut off since one last got through */
    bool reading : 1;
    bool from_link : 1;
    bool may_await_room : 1; /* its source takes back-pressure, which bounds such bundles */
    bool blocks_source : 1;
    bool passing : 1;            /* there is no room for it, and its sender keeps it meanwhile */
    bool whole_only : 1;         /* it is known that it may not be fragmented */
    bool replaces_fragments : 1; /* it uses their room in the store until it is saved */
};

/*
 * Puts a bundle into a list that is in the order of arrival. New bundles belong near the back and
 * returned ones near the front, so the search comes from both ends.
 */
static inline void cw_held_insert(cw_list *list, cw_held *held)
{
    cw_list *front = list->next, *back = list->previous;
    while (back != list && CW_CONTAINER(back, cw_held, node)->id > held->id) {
        if (CW_CONTAINER(front, cw_held, node)->id > held->id) {
            cw_list_append(front, &held->node);
            return;
        }
        front = front->next;
        back = back->previous;
    }
    cw_list_prepend(back, &held->node);
}
