#include "tests/unit/drip/flight.h"

#include "drip/little_endian.h"

cw_drip_identity make_identity(unsigned raa, unsigned hda)
{
    static uint64_t state = 9575;
    cw_drip_identity identity;
    test_random_fill(&state, identity.seed, sizeof identity.seed);
    REQUIRE(cw_drip_identity_make(&identity, identity.seed, raa, hda, NULL));
    return identity;
}

hierarchy make_hierarchy(void)
{
    hierarchy made = {0};
    for (int level = APEX; level <= UA; level++)
        made.identities[level] = make_identity(level >= RAA ? 16376 : 0, level >= HDA ? 10 : 0);
    for (int level = APEX; level < UA; level++) {
        const cw_drip_identity *child = &made.identities[level + 1];
        REQUIRE(cw_drip_endorse(&made.identities[level], &child->det, child->key, START - CW_DAY,
                                START + CW_DAY, &made.chain[level], NULL));
    }
    return made;
}

cw_drip_endorsement force_endorsement(const cw_drip_identity *parent, const cw_det *child,
                                      const uint8_t *key, cw_time until)
{
    uint8_t evidence[sizeof *child + CW_DRIP_KEY_SIZE];
    memcpy(mempcpy(evidence, child, sizeof *child), key, CW_DRIP_KEY_SIZE);
    cw_drip_sam link = cw_drip_sign(CW_DRIP_LINK, parent, (cw_window){START - CW_DAY, until},
                                    (cw_span){evidence, sizeof evidence});
    return *(const cw_drip_endorsement *)(link.bytes + 1);
}

cw_astm_message location_at(cw_time time)
{
    cw_astm_message message = {{0x12, 0x20}};
    cw_store_le32(message.bytes + 5, (uint32_t)(LATITUDE * 1e7) + (time - START) * 90 / CW_SECOND);
    cw_store_le32(message.bytes + 9, (uint32_t)(LONGITUDE * 1e7));
    cw_store_le32(message.bytes + 21, time % CW_HOUR / (CW_SECOND / 10));
    return message;
}

static void record(void *context, const cw_drip_frame *frame)
{
    flight *all = context;
    REQUIRE(all->count < FRAMES_MAX);
    sent_frame *kept = &all->frames[all->count++];
    *kept = (sent_frame){.counter = *frame->counter, .size = frame->size, .time = frame->time};
    memcpy(kept->data, frame->data, frame->size);
}

flight *fly(const hierarchy *keys, bool extended, int seconds)
{
    cw_drip_transmitter_options options = {
        .identity = &keys->identities[UA], keys->chain, CW_COUNT(keys->chain), extended};
    return fly_with(options, seconds, 1);
}

flight *fly_with(cw_drip_transmitter_options options, int seconds, int step)
{
    static const cw_astm_message others[] = {{"\x32\0Survey"}, {{0x42, 1}}, {"\x52\0CHE-123"}};
    static flight all;
    all.count = 0;
    options.struct_size = sizeof options;
    options.send = record;
    options.context = &all;
    cw_drip_transmitter *transmitter = cw_drip_transmitter_new(&options, NULL);
    for (size_t i = 0; i < CW_COUNT(others); i++)
        REQUIRE(cw_drip_transmitter_update(transmitter, others[i].bytes, NULL));
    for (cw_time now = START; now < START + seconds * CW_SECOND; now += step * CW_SECOND) {
        for (cw_time fix = now; fix < now + CW_SECOND; fix += CW_SECOND / 2) {
            cw_astm_message location = location_at(fix);
            REQUIRE(cw_drip_transmitter_update(transmitter, location.bytes, NULL));
        }
        REQUIRE(cw_drip_transmitter_cycle(transmitter, now, NULL));
    }
    cw_drip_transmitter_free(transmitter);
    return &all;
}

static void on_auth(void *context, const cw_drip_sender *sender, const cw_drip_auth *auth)
{
    watcher *it = context;
    it->auths += !auth->held;
    it->passed += auth->verdict == CW_DRIP_PASSED;
    it->repaired += auth->repaired;
    it->last = *auth;
}

static void on_sender(void *context, cw_drip_sender *sender, bool last)
{
    watcher *it = context;
    it->states |= 1U << sender->state;
    it->forgotten += last;
}

static void on_location(void *context, cw_drip_sender *sender, const cw_drip_content *content,
                        bool verified)
{
    ((watcher *)context)->verified_positions += verified;
}

watcher *watch_with(cw_drip_observer_options options)
{
    static watcher it;
    cw_drip_observer_free(it.observer);
    options.struct_size = sizeof options;
    options.context = &it;
    options.on_auth = on_auth;
    options.on_sender = on_sender;
    options.on_location = on_location;
    it = (watcher){cw_drip_observer_new(&options, NULL),
                   {sizeof it.defaults, .address = it.address}};
    return &it;
}

void add_key(watcher *it, const cw_drip_identity *identity, cw_drip_trust trust)
{
    REQUIRE(cw_drip_observer_add_key(it->observer, &identity->det, identity->key, trust, NULL));
}

watcher *watch(const cw_drip_identity *anchor, cw_drip_trust trust)
{
    watcher *it = watch_with((cw_drip_observer_options){0});
    add_key(it, anchor, trust);
    return it;
}

void add_chain(watcher *it, const hierarchy *keys)
{
    for (size_t i = CW_COUNT(keys->chain); i-- > 0;)
        REQUIRE(cw_drip_observer_add_endorsement(it->observer, &keys->chain[i], NULL));
}

void hear(watcher *it, const sent_frame *frame)
{
    cw_drip_frame heard = it->defaults;
    heard.data = frame->data;
    heard.size = frame->size;
    heard.time += frame->time;
    heard.counter = it->without_counters ? NULL : &frame->counter;
    REQUIRE(cw_drip_observer_hear(it->observer, &heard, NULL));
}

void hear_all(watcher *it, const flight *all)
{
    for (size_t i = 0; i < all->count; i++)
        hear(it, &all->frames[i]);
}

static uint8_t counter;

void hear_message(watcher *it, const cw_astm_message *message, cw_time time)
{
    sent_frame frame = {.counter = counter, .size = sizeof *message, .time = time};
    memcpy(frame.data, message, sizeof *message);
    hear(it, &frame);
}

void hear_sam(watcher *it, const cw_drip_sam *sam, cw_time time)
{
    cw_drip_pages pages;
    cw_drip_pages_write(&pages, sam, time, true);
    counter--;
    for (size_t i = 0; i < cw_drip_pages_run(&pages).count; i++)
        hear_message(it, &pages.page[i], time);
}

const cw_drip_sender *first_sender(const watcher *it)
{
    return cw_drip_observer_next(it->observer, NULL);
}
