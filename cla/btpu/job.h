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
#include "cla/btpu/message.h"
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

/* Messages that are still to be written: the most PDUs that they can start, and their size. */
typedef struct cw_btpu_work {
    uint64_t pdus, octets;
} cw_btpu_work;

static inline void cw_btpu_work_add(cw_btpu_work *sum, cw_btpu_work part)
{
    sum->pdus += part.pdus;
    sum->octets += part.octets;
}

static inline void cw_btpu_work_subtract(cw_btpu_work *sum, cw_btpu_work part)
{
    sum->pdus -= part.pdus;
    sum->octets -= part.octets;
}

static inline cw_btpu_work cw_btpu_work_times(cw_btpu_work work, uint64_t times)
{
    return (cw_btpu_work){work.pdus * times, work.octets * times};
}

typedef struct cw_btpu_job {
    cw_list node;
    cw_outgoing *outgoing;
    cw_priority priority;
    bool segmented;
    unsigned copies;         /* how many have been written in full */
    cw_btpu_moment began;    /* the latest copy */
    uint64_t latest_pdu;     /* the one with its latest message */
    uint64_t messages_spent; /* on this bundle, cancelled transfers included */
    cw_btpu_work unsent;     /* set once its first message is written */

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

/* False for a bundle that is empty, or has more segments or bytes than its messages can count. */
static inline bool cw_btpu_can_carry(const cw_btpu_pdu *pdu, uint64_t size)
{
    uint64_t stride = pdu->size - CW_BTPU_SEGMENT_HEADER;
    return size > 0 && size <= (pdu->fec ? 1 : stride) * UINT32_MAX;
}

/* Returns the code for a bundle of this size. */
cw_btpu_code cw_btpu_code_for(const cw_btpu_pdu *pdu, uint64_t size);

/* Returns the work of one copy of a transfer that has been planned. */
cw_btpu_work cw_btpu_job_copy_work(const cw_btpu_job *job, const cw_btpu_pdu *pdu);

/* Whether the transfer may be cancelled and begun again, once `more` messages of it have left. */
bool cw_btpu_job_may_restart(const cw_btpu_job *job, uint64_t more);

/* Plans a transfer that starts in this PDU. False if too little of it is left to be worth using. */
bool cw_btpu_job_cut(cw_btpu_job *job, const cw_btpu_pdu *pdu);

/* Writes the next segment or symbol; after the last comes the first. False if it does not fit. */
bool cw_btpu_job_write(cw_btpu_job *job, cw_btpu_pdu *pdu);
