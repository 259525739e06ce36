/* The two ends of a link as tests drive them. Each test runs in a process of its own. */
#pragma once

#include "cla/btpu/receiver.h"
#include "cla/btpu/sender.h"
#include "tests/unit/support/test.h"

enum {
    MAX_BUNDLES = 8192,
    MAX_TEST_PDU = 9000,
};

typedef struct test_bundle {
    cw_outgoing outgoing;
    cw_buffer *bundle;
    int reports;
    cw_outgoing_outcome outcome;
} test_bundle;

typedef struct sending_end {
    cw_btpu_sender *sender;
    cw_ticks now;
    cw_list queues[CW_PRIORITIES];
    test_bundle bundles[MAX_BUNDLES];
    size_t count;
    uint8_t pdu[MAX_TEST_PDU];
} sending_end;

typedef struct receiving_end {
    cw_btpu_receiver *receiver;
    cw_ticks now;
    const char *channel;
    cw_buffer *bundles[MAX_BUNDLES];
    size_t count;
} receiving_end;

extern sending_end tx;
extern receiving_end rx;

/* These return the defaults, except that the first transfer is number 0. */
cw_btpu_sender_options sender_options(cw_btpu_wire wire, size_t pdu_size);
cw_btpu_receiver_options receiver_options(cw_btpu_wire wire);

void open_sender(cw_btpu_sender_options options);
void open_receiver(cw_btpu_receiver_options options);

/* Closes whichever are open, and checks that each bundle that was pulled was reported once. */
void close_ends(void);

/* Takes over `bundle`, and lends it to the sender in three parts. */
test_bundle *queue_bundle(cw_buffer *bundle, cw_priority priority);

/* The bundle starts with its place in `tx.bundles`, low octet first. */
test_bundle *queue_random(size_t size, cw_priority priority);

/*
 * Returns the next PDU, which is valid until the next call. It is empty if the sender has nothing.
 */
cw_span next_pdu(void);

/*
 * Does the same, but first confirms the previous PDU, and waits for repeats that are not yet due.
 */
cw_span await_pdu(void);

void push(cw_span pdu);
void push_hex(const char *hex);

/* Carries at most this many PDUs across without loss, and returns how many there were. */
size_t carry(size_t limit);

size_t times_delivered(const test_bundle *sent);
uint64_t counted(cw_btpu_counter counter);

#define assert_counted(counter, value) ck_assert_uint_eq(counted(CW_BTPU_##counter), value)
