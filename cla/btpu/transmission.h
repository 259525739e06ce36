/*
 * A transmission is the sender's state for one bundle. This file divides the bundle into messages.
 *
 * The first segment takes what is left of its PDU, and each later one except the last takes a whole
 * PDU. So the number of segments is known before the first leaves, and every copy has the same
 * segments. A coded transfer sends each stripe's source symbols and then its repair symbols, and
 * never two symbols in one PDU.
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

/* Records when a copy was sent, in each of the units by which repeats are spaced. */
typedef struct cw_btpu_moment {
    uint64_t pdus;
    uint64_t bundle_messages;
    cw_ticks time;
} cw_btpu_moment;

/*
 * Measures messages that are still to be written: the most PDUs that they can start, and their
 * size.
 */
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

/* The members that every bundle touches come first, so that they share few cache lines. */
typedef struct cw_btpu_transmission {
    cw_list node, window_node;
    cw_outgoing *outgoing;
    uint8_t *repairs; /* the current stripe's repair symbols; the sender frees them */
    cw_priority priority;
    unsigned copies; /* how many have been written in full */
    uint32_t next_index;
    bool segmented;
    bool numbered;           /* its transfer has begun */
    cw_btpu_moment began;    /* when the latest copy began; with `fade`, when it ended */
    uint64_t latest_pdu;     /* the PDU that holds its latest message */
    uint64_t messages_spent; /* messages written, with those of cancelled transfers */
    cw_btpu_work unsent;     /* what is left to write; a Bundle Message uses only `pdus` */

    /* These are set when its transfer begins. */
    uint32_t number, last_index;
    size_t first_size;
    cw_btpu_code code;
} cw_btpu_transmission;

/* Sets only what is read before it is written, since this runs for every bundle. */
static inline void cw_btpu_transmission_init(cw_btpu_transmission *transmission,
                                             cw_outgoing *outgoing, cw_priority priority)
{
    cw_list_init(&transmission->node);
    cw_list_init(&transmission->window_node);
    transmission->outgoing = outgoing;
    transmission->priority = priority;
    transmission->copies = transmission->next_index = 0;
    transmission->messages_spent = 0;
    transmission->numbered = false;
    transmission->repairs = NULL;
}

static inline size_t cw_btpu_pdu_room(const cw_btpu_pdu *pdu)
{
    return pdu->size - pdu->used;
}

/* Returns the size of the largest bundle whose segments or bytes the messages can count. */
static inline uint64_t cw_btpu_largest_bundle(const cw_btpu_pdu *pdu)
{
    uint64_t stride = pdu->size - CW_BTPU_SEGMENT_HEADER;
    return (pdu->fec ? 1 : stride) * UINT32_MAX;
}

/* Returns the code for a bundle of this size. */
cw_btpu_code cw_btpu_code_for(const cw_btpu_pdu *pdu, uint64_t size);

/* Returns the work of one copy of a transfer that has been planned. */
cw_btpu_work cw_btpu_transmission_copy_work(const cw_btpu_transmission *transmission,
                                            const cw_btpu_pdu *pdu);

/*
 * Returns whether the transfer may still be cancelled and begun again after `more` further
 * messages.
 */
bool cw_btpu_transmission_may_restart(const cw_btpu_transmission *transmission, uint64_t more);

/* Plans a transfer that starts in this PDU. Returns false if too little of the PDU is left. */
bool cw_btpu_transmission_plan(cw_btpu_transmission *transmission, const cw_btpu_pdu *pdu);

/*
 * Writes the next segment or symbol, or returns false if it does not fit. After the last message,
 * it starts the next copy.
 */
bool cw_btpu_transmission_write(cw_btpu_transmission *transmission, cw_btpu_pdu *pdu);
