/* Whose a frame is, when aircraft share, change and spoof addresses, and radios misbehave. */
#include "drip/little_endian.h"
#include "tests/unit/drip/flight.h"

enum {
    AIRCRAFT = 6,
    ADDRESSES = 3,
    SECONDS = 150,
    NORTH = 10000000, /* Aircraft `n` flies at n + 1 degrees north, so a position tells whose. */
    FRAMES_A_SECOND = 18,
};

typedef enum role {
    SIGNER,
    PLAIN,    /* It sends its own serial number, unsigned. */
    IMPOSTOR, /* It sends the DET and the serial number of aircraft 0, unsigned. */
    NAMELESS, /* It sends no Basic ID. */
} role;

typedef struct aircraft {
    role role;
    bool extended, flying;
    cw_drip_identity identity;
    cw_astm_message serial;
    cw_drip_transmitter *transmitter;
    uint8_t address;
    sent_frame frames[FRAMES_A_SECOND];
    size_t count;
    size_t flights, records;
} aircraft;

typedef struct sky {
    aircraft all[AIRCRAFT];
    cw_drip_observer *observer;
    uint64_t random;
    bool orderly; /* No two aircraft use an address at once, and nothing is lost. */
    size_t verified_positions;
} sky;

static const role roles[AIRCRAFT] = {SIGNER, SIGNER, SIGNER, PLAIN, IMPOSTOR, NAMELESS};

static aircraft *flown_by(sky *it, const cw_drip_location *location)
{
    return &it->all[(size_t)location->latitude - 1];
}

/* Whatever is shown as verified must be what the owner of that DET sent. */
static void check_sender(sky *it, const cw_drip_sender *sender)
{
    bool good = sender->state == CW_DRIP_VERIFIED || sender->state == CW_DRIP_TRUSTED;
    REQUIRE(!good || (sender->det_verified && sender->location_verified));
    if (!sender->det_verified) {
        REQUIRE(!sender->location_verified && !sender->operator_id_verified);
        return;
    }
    const aircraft *owner = flown_by(it, sender->location);
    REQUIRE(owner->role == SIGNER && cw_det_equal(sender->det, &owner->identity.det));
    REQUIRE(sender->last_heard - sender->location_time <= 70 * CW_SECOND || !good);
    REQUIRE(!sender->operator_id_verified || sender->operator_id[0] == 'A' + (owner - it->all));
    for (size_t i = 0; i < sender->uas_id_count; i++)
        REQUIRE(strcmp(sender->uas_ids[i].text, cw_astm_read_text(&owner->serial).text) == 0);
}

static void on_sender(void *context, cw_drip_sender *sender, bool last)
{
    sky *it = context;
    check_sender(it, sender);
    if (!last || !it->orderly)
        return;
    aircraft *owner = flown_by(it, sender->location);
    owner->records++;
    ck_assert_int_eq(sender->state, owner->role == SIGNER ? CW_DRIP_VERIFIED : CW_DRIP_NONE);
    ck_assert_str_eq(sender->uas_id, cw_astm_read_text(&owner->serial).text);
}

static void on_location(void *context, cw_drip_sender *sender, const cw_drip_content *content,
                        bool verified)
{
    sky *it = context;
    const aircraft *owner = flown_by(it, content->location);
    it->verified_positions += verified;
    REQUIRE(!verified || cw_det_equal(sender->det, &owner->identity.det));
    REQUIRE(!it->orderly || !sender->tag || sender->tag == owner);
    sender->tag = (void *)owner;
}

static void keep_frame(void *context, const cw_drip_frame *frame)
{
    aircraft *it = context;
    sent_frame *kept = &it->frames[it->count++];
    *kept = (sent_frame){.counter = *frame->counter, .size = frame->size};
    memcpy(kept->data, frame->data, frame->size);
}

static void enrol(sky *it, size_t n, hierarchy keys)
{
    aircraft *one = &it->all[n];
    *one = (aircraft){roles[n], test_random_below(&it->random, 2),
                      .identity = make_identity(16376, 10), .serial = {"\x02\x12SERIAL-"}};
    one->serial.bytes[9] = one->role == IMPOSTOR ? '0' : '0' + n;
    if (one->role != SIGNER)
        return;
    keys.chain[HDA] = force_endorsement(&keys.identities[HDA], &one->identity.det,
                                        one->identity.key, START + CW_DAY);
    REQUIRE(cw_drip_observer_add_endorsement(it->observer, &keys.chain[HDA], NULL));
    cw_drip_transmitter_options options = {sizeof options, &one->identity,     keys.chain,    3,
                                           one->extended,  .send = keep_frame, .context = one};
    one->transmitter = cw_drip_transmitter_new(&options, NULL);
}

static void send_second(sky *it, aircraft *one, cw_time now)
{
    size_t n = one - it->all;
    cw_astm_message messages[] = {cw_astm_basic_id(&it->all[0].identity.det),
                                  one->serial,
                                  location_at(now),
                                  {{0x52, 0, 'A' + n}}};
    cw_store_le32(messages[2].bytes + 5, (n + 1) * NORTH + (now - START) / CW_SECOND);
    size_t first = one->role == IMPOSTOR ? 0 : one->role == NAMELESS ? 2 : 1;
    cw_astm_run run = {messages + first, CW_COUNT(messages) - first};
    if (one->role == SIGNER) {
        for (size_t i = 0; i < run.count; i++)
            REQUIRE(cw_drip_transmitter_update(one->transmitter, run.messages[i].bytes, NULL));
        REQUIRE(cw_drip_transmitter_cycle(one->transmitter, now, NULL));
    } else if (one->extended) {
        one->frames[0].size = cw_astm_pack(run, one->frames[0].data);
        one->count = 1;
    } else {
        for (size_t i = 0; i < run.count; i++)
            keep_frame(one, &(cw_drip_frame){0, run.messages[i].bytes, CW_DRIP_MESSAGE_SIZE,
                                             .counter = (const uint8_t *)""});
    }
}

static void hear_second(sky *it, cw_time now)
{
    for (size_t slot = 0; slot < FRAMES_A_SECOND; slot++)
        for (aircraft *one = it->all; one < it->all + AIRCRAFT; one++) {
            if (slot >= one->count || (!it->orderly && test_random_below(&it->random, 10) == 0))
                continue;
            const sent_frame *sent = &one->frames[slot];
            cw_drip_frame frame = {sizeof frame,   sent->data,
                                   sent->size,     now + slot * CW_SECOND / FRAMES_A_SECOND,
                                   &sent->counter, (uint8_t[CW_ASTM_ADDRESS_SIZE]){one->address}};
            REQUIRE(cw_drip_observer_hear(it->observer, &frame, NULL));
        }
    for (aircraft *one = it->all; one < it->all + AIRCRAFT; one++)
        one->count = 0;
    for (const cw_drip_sender *each = NULL; (each = cw_drip_observer_next(it->observer, each));)
        check_sender(it, each);
}

static void open_sky(sky *it, size_t max_senders)
{
    hierarchy keys = make_hierarchy();
    cw_drip_observer_options options = {sizeof options, .max_senders = max_senders, .context = it,
                                        .on_sender = on_sender, .on_location = on_location};
    it->observer = cw_drip_observer_new(&options, NULL);
    const cw_drip_identity *hda = &keys.identities[HDA];
    REQUIRE(cw_drip_observer_add_key(it->observer, &hda->det, hda->key, CW_DRIP_ANCHOR, NULL));
    for (size_t n = 0; n < AIRCRAFT; n++)
        enrol(it, n, keys);
}

static void close_sky(sky *it)
{
    cw_drip_observer_free(it->observer);
    for (size_t n = 0; n < AIRCRAFT; n++)
        cw_drip_transmitter_free(it->all[n].transmitter);
}

TEST_ROWS(nobody_is_shown_with_anothers_verdict_however_addresses_are_shared, 24)
{
    sky it = {.random = row + 1};
    open_sky(&it, row % 4 ? 0 : 2 + row / 4);
    cw_time now = START;
    for (int second = 0; second < SECONDS; second++, now += CW_SECOND) {
        if (test_random_below(&it.random, 40) == 0)
            now += (cw_duration)test_random_below(&it.random, 100) * CW_SECOND;
        for (aircraft *one = it.all; one < it.all + AIRCRAFT; one++) {
            if (test_random_below(&it.random, 12) == 0) {
                one->flying = test_random_below(&it.random, 2);
                one->address = test_random_below(&it.random, ADDRESSES);
            }
            if (one->flying)
                send_second(&it, one, now);
        }
        hear_second(&it, now);
    }
    ck_assert_uint_gt(it.verified_positions, 20);
    close_sky(&it);
}

/* Each takes the address the second after the last has left it, or after a long silence. */
TEST_ROWS(aircraft_that_take_turns_on_an_address_each_keep_their_own_record, 16)
{
    sky it = {.random = row + 1, .orderly = true};
    open_sky(&it, 0);
    cw_time now = START;
    for (int round = 0; round < 3; round++, now += 6 * CW_MINUTE) {
        size_t first = test_random_below(&it.random, 4);
        for (size_t turn = 0; turn < 4; turn++) {
            aircraft *one = &it.all[(first + turn * (row % 2 ? 3 : 1)) % 4];
            one->flights++;
            for (size_t left = 2 + test_random_below(&it.random, 10); left--; now += CW_SECOND) {
                send_second(&it, one, now);
                hear_second(&it, now);
            }
        }
    }
    close_sky(&it);
    for (size_t n = 0; n < AIRCRAFT; n++)
        ck_assert_uint_eq(it.all[n].records, it.all[n].flights);
}

static hierarchy keys;

static watcher *watch_with_chain(void)
{
    keys = make_hierarchy();
    watcher *it = watch(&keys.identities[APEX], CW_DRIP_ANCHOR);
    add_chain(it, &keys);
    return it;
}

static const cw_drip_sender *second_sender(const watcher *it)
{
    cw_drip_observer_conclude(it->observer);
    return cw_drip_observer_next(it->observer, first_sender(it));
}

TEST_ROWS(an_unsigned_id_does_not_join_a_signer_that_has_none, 2)
{
    watcher *it = watch_with_chain();
    hear_all(it, fly(&keys, row, 2));
    cw_astm_message messages[] = {{"\x02\x12OTHER"}, {"\x52\0OTHER"}, location_at(START)};
    for (size_t i = 0; i < CW_COUNT(messages); i++)
        hear_message(it, &messages[i], START + 2 * CW_SECOND);
    ck_assert_str_eq(second_sender(it)->uas_id, "OTHER");
    ck_assert_int_eq(second_sender(it)->state, CW_DRIP_NONE);
    assert_state(it, "verified");
    ck_assert(!first_sender(it)->uas_id && first_sender(it)->last_heard < START + 2 * CW_SECOND);
    ck_assert_str_eq(first_sender(it)->operator_id, "CHE-123");
}

TEST(a_newcomer_that_falls_silent_is_announced_all_the_same)
{
    watcher *it = watch_with_chain();
    hear_all(it, fly(&keys, true, 2));
    hear_message(it, &(cw_astm_message){"\x02\x12OTHER"}, START + 2 * CW_SECOND);
    const cw_drip_sender *newcomer = cw_drip_observer_next(it->observer, first_sender(it));
    ck_assert_uint_eq(newcomer->number, 0);
    it->address[0]++;
    hear_message(it, &(cw_astm_message){"\x02\x12THIRD"}, START + 11 * CW_SECOND);
    ck_assert_uint_eq(newcomer->number, 2);
}

TEST(a_verdict_lapses_when_only_unsigned_messages_follow)
{
    watcher *it = watch_with_chain();
    hear_all(it, fly(&keys, false, 2));
    for (cw_time now = START + 2 * CW_SECOND; now < START + 2 * CW_MINUTE; now += CW_SECOND) {
        cw_astm_message messages[] = {cw_astm_basic_id(&keys.identities[UA].det), location_at(now)};
        hear_message(it, &messages[0], now);
        hear_message(it, &messages[1], now);
    }
    ck_assert_int_le(first_sender(it)->last_heard, START + 62 * CW_SECOND);
    ck_assert(second_sender(it)->state == CW_DRIP_NONE && !second_sender(it)->det_verified);
}

/* The rows have the second ID come at once, and only after the first has been heard for long. */
TEST_ROWS(two_basic_ids_that_take_turns_are_one_sender, 2)
{
    watcher *it = watch_with_chain();
    cw_astm_message ids[] = {{"\x02\x12SERIAL"}, {"\x02\x22REGISTRATION"}};
    for (int second = 0; second < 30; second++)
        hear_message(it, &ids[second >= 20 * row && second % 2], START + second * CW_SECOND);
    ck_assert(!second_sender(it) && first_sender(it)->uas_id_count == 2);
    ck_assert_uint_eq(first_sender(it)->frames, 30);
}

/* Each row starts to listen at another frame of the cycle. */
TEST_ROWS(a_signed_serial_number_joins_its_det_wherever_reception_starts, FRAMES_A_SECOND)
{
    sky it = {.random = 1};
    open_sky(&it, 0);
    aircraft *one = it.all;
    while (one->extended)
        one++;
    REQUIRE(one->role == SIGNER);
    it.orderly = true;
    for (cw_time now = START; now < START + 12 * CW_SECOND; now += CW_SECOND) {
        send_second(&it, one, now);
        if (now == START) {
            one->count -= CW_MIN((size_t)row, one->count);
            memmove(one->frames, one->frames + row, one->count * sizeof(sent_frame));
        }
        hear_second(&it, now);
    }
    close_sky(&it);
    ck_assert_uint_eq(one->records, 1);
}

/* The rows have counters for each message, each page, each copy, stuck or absent; copies; loss. */
TEST_ROWS(odd_counters_and_copies_neither_hide_a_flight_nor_look_like_forgery, 5 * 2 * 2)
{
    int counting = row % 5, copies = row / 5 % 2 ? 3 : 1, loss = row / 10 ? 10 * copies : 0;
    uint64_t state = row + 1;
    keys = make_hierarchy();
    watcher *it = watch(&keys.identities[APEX], CW_DRIP_ANCHOR);
    if (loss)
        add_chain(it, &keys);
    it->without_counters = counting == 4;
    flight *all = fly(&keys, false, 100);
    uint8_t pages = 0;
    for (sent_frame *frame = all->frames; frame < all->frames + all->count; frame++)
        for (int copy = 0; copy < copies; copy++) {
            pages += frame->data[0] >> 4 == CW_ASTM_AUTH && (!copy || counting == 2);
            if (counting)
                frame->counter = counting == 3 ? 0 : pages;
            if ((int)test_random_below(&state, 100) >= loss)
                hear(it, frame);
        }
    assert_state(it, "verified");
    ck_assert(!second_sender(it));
    if (loss)
        ck_assert_uint_gt(it->passed, 50);
    else
        ck_assert_uint_eq(it->auths, 100 + 12);
}

TEST(a_pack_that_is_heard_three_times_is_judged_once)
{
    watcher *it = watch_with_chain();
    const flight *all = fly(&keys, true, 10);
    for (size_t i = 0; i < 3 * all->count; i++)
        hear(it, &all->frames[i / 3]);
    ck_assert(it->auths == 20 && it->passed == 20 && it->verified_positions == 10);
}

TEST_ROWS(a_clock_that_is_off_by_the_leap_seconds_is_named, 4)
{
    watcher *it = watch_with_chain();
    it->defaults.time = (row & 2 ? 18 : -18) * CW_SECOND;
    hear_all(it, fly(&keys, row & 1, 3));
    assert_never_passed(it);
    assert_contains(first_sender(it)->reason, row & 2 ? "18 s behind" : "18 s ahead");
}
