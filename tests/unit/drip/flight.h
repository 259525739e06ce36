/* This fixture has a hierarchy, flights of its aircraft, and an observer whose reports are kept. */
#pragma once

#include "drip/observer.h"
#include "tests/unit/support/test.h"

/* This is ten seconds before an hour, so that flights pass it. */
#define START (1767229190 * CW_SECOND)
#define LATITUDE 47.4
#define LONGITUDE 8.5

enum {
    APEX,
    RAA,
    HDA,
    UA,
    FRAMES_MAX = 3000,
};

/* Link `n` is identity `n`'s endorsement of the next identity. */
typedef struct hierarchy {
    cw_drip_identity identities[UA + 1];
    cw_drip_endorsement chain[UA];
} hierarchy;

hierarchy make_hierarchy(void);
cw_drip_identity make_identity(unsigned raa, unsigned hda);

/* Makes an endorsement without the checks of cw_drip_endorse. */
cw_drip_endorsement force_endorsement(const cw_drip_identity *parent, const cw_det *child,
                                      const uint8_t *key, cw_time until);

typedef struct sent_frame {
    uint8_t data[CW_ASTM_PACK_MAX], counter;
    size_t size;
    cw_time time;
} sent_frame;

typedef struct flight {
    sent_frame frames[FRAMES_MAX];
    size_t count;
} flight;

/* The aircraft goes north by a metre a second. */
cw_astm_message location_at(cw_time time);

/* Flies from START, with all five types of message. The result lasts until the next flight. */
flight *fly(const hierarchy *keys, bool extended, int seconds);

/* Flies with a cycle every `step` seconds. `options` needs no size and no callback. */
flight *fly_with(cw_drip_transmitter_options options, int seconds, int step);

typedef struct watcher {
    cw_drip_observer *observer;
    cw_drip_frame defaults; /* These are the defaults for the frames that it hears. */
    uint8_t address[CW_ASTM_ADDRESS_SIZE];
    bool without_counters;
    unsigned states; /* It has a bit for each state that any sender had. */
    size_t auths, passed, repaired, verified_positions, forgotten;
    cw_drip_auth last;
} watcher;

/* It replaces the last one. `options` needs only what is unusual. */
watcher *watch_with(cw_drip_observer_options options);
watcher *watch(const cw_drip_identity *anchor, cw_drip_trust trust);
void add_key(watcher *it, const cw_drip_identity *identity, cw_drip_trust trust);
void add_chain(watcher *it, const hierarchy *keys);

void hear(watcher *it, const sent_frame *frame);
void hear_all(watcher *it, const flight *all);
void hear_message(watcher *it, const cw_astm_message *message, cw_time time);
void hear_sam(watcher *it, const cw_drip_sam *sam, cw_time time);

const cw_drip_sender *first_sender(const watcher *it);

#define assert_state(it, name) ck_assert_str_eq(cw_drip_state_name(first_sender(it)->state), name)
#define assert_never_passed(it) \
    ck_assert(!((it)->states & (1U << CW_DRIP_VERIFIED | 1U << CW_DRIP_TRUSTED)))
