/*
 * One bundle in the sender's hands, and how it is cut into messages.
 *
 * The first segment takes what is left of its PDU and all later ones take a whole PDU, but for the
 * last. So the count is known before the first leaves, and every copy is cut the same way. A coded
 * transfer is each stripe's source symbols and then its repair symbols, no two in one PDU.
 */
#pragma once

#include "base/clock.h"
#include "cla/btpu/code.h"
#include "cla/btpu/wire.h"
#include "cla/outgoing.h"

/* A PDU that is being filled. */
typedef struct cw_btpu_pdu {
    cw_btpu_wire wire;
    unsigned fec;
    uint8_t *data;
    size_t size, used;
} cw_btpu_pdu;

/* A point in a sender's life, by each measure that parts one copy from the next. */
typedef struct cw_btpu_moment {
    uint64_t pdus;
    uint64_t bundle_messages;
    cw_ticks time;
} cw_btpu_moment;

typedef struct cw_btpu_job {
    cw_list node;
    cw_outgoing *outgoing;
    cw_priority priority;
    bool segmented;
    unsigned copies;         /* how many have been written in full */
    cw_btpu_moment began;    /* the latest copy */
    uint64_t latest_pdu;     /* the one with its latest message */
    uint64_t messages_spent; /* on this bundle, cancelled transfers included */

    bool numbered; /* the rest is set once a segmented job has begun its transfer */
    uint32_t number;
    cw_list window_node;
    size_t first_size;
    uint32_t next_index, last_index;

    cw_btpu_code code;
    uint8_t *repairs; /* those of the stripe that is going out; whoever ends the job frees them */
} cw_btpu_job;

/* Sets only what is read before it is written, since this runs for every bundle. */
static inline void cw_btpu_job_init(cw_btpu_job *job, cw_outgoing *outgoing, cw_priority priority)
{
    cw_list_init(&job->node);
    cw_list_init(&job->window_node);
    job->outgoing = outgoing;
    job->priority = priority;
    job->copies = job->next_index = 0;
    job->messages_spent = 0;
    job->numbered = false;
    job->repairs = NULL;
}

static inline size_t cw_btpu_pdu_room(const cw_btpu_pdu *pdu)
{
    return pdu->size - pdu->used;
}

/* Plans a transfer that starts in this PDU. False if too little of it is left to be worth using. */
bool cw_btpu_job_cut(cw_btpu_job *job, const cw_btpu_pdu *pdu);

/* Writes the next segment or symbol; after the last comes the first. False if it does not fit. */
bool cw_btpu_job_write(cw_btpu_job *job, cw_btpu_pdu *pdu);
