#include "tests/unit/drip/flight.h"

static char letter_of(const uint8_t *message)
{
    return "BVAISO"[message[0] >> 4];
}

/* For the second page of a Link, this gives whom it endorses. For that of a Wrapper, it gives W. */
static char subject_of(const uint8_t *page, const hierarchy *keys)
{
    for (int level = APEX; level < UA; level++)
        if (memcmp(page + 2, keys->chain[level].bytes + 16, 23) == 0)
            return "RHU"[level];
    return 'W';
}

TEST(the_legacy_schedule_is_that_of_appendix_b)
{
    hierarchy keys = make_hierarchy();
    const flight *all = fly(&keys, false, 128);
    ck_assert_uint_eq(all->count, 128 * 18);
    char turns[17] = "";
    for (size_t second = 0; second < 128; second++) {
        const sent_frame *slots = &all->frames[18 * second];
        for (size_t slot = 0; slot < 18; slot++) {
            REQUIRE(letter_of(slots[slot].data) == "BVSIOBVSAAAAAAAAAA"[slot]);
            REQUIRE((slots[slot].time - START) / CW_SECOND == (int64_t)second);
        }
        REQUIRE(slots[8].data[8] == CW_DRIP_MANIFEST && slots[16].counter == slots[8].counter);
        REQUIRE(slots[17].data[1] == (0x50 | second % 8) && slots[17].counter != slots[8].counter);
        if (second % 8 == 1)
            turns[second / 8] = subject_of(slots[17].data, &keys);
    }
    ck_assert_str_eq(turns, "UHURUHUWUHURUHUW");
}

TEST(the_extended_schedule_is_a_wrapped_pack_and_a_link_without_parity)
{
    static const char *const packs[] = {"BVAAAAASO", "AAAAAAAI", "BVAAAAAIS", "AAAAAAAO"};
    hierarchy keys = make_hierarchy();
    const flight *all = fly(&keys, true, 2);
    ck_assert_uint_eq(all->count, CW_COUNT(packs));
    for (size_t i = 0; i < CW_COUNT(packs); i++) {
        const sent_frame *pack = &all->frames[i];
        ck_assert(pack->data[0] == 0xf2 && pack->data[2] == strlen(packs[i]) && pack->counter == i);
        for (size_t n = 0; packs[i][n]; n++)
            ck_assert_int_eq(letter_of(pack->data + 3 + 25 * n), packs[i][n]);
    }
}

/*
 * RFC 9575, section 6.3, wants the aircraft's own Link at least once a minute, and the rest once in
 * five.
 */
TEST_ROWS(each_link_of_the_longest_chain_is_sent_often_enough, 2)
{
    hierarchy keys = make_hierarchy();
    cw_drip_identity root = make_identity(1, 0), *apex = &keys.identities[APEX];
    cw_drip_endorsement chain[] = {keys.chain[HDA], keys.chain[RAA], keys.chain[APEX],
                                   force_endorsement(&root, &apex->det, apex->key, START + CW_DAY)};
    cw_drip_transmitter_options options = {.identity = &keys.identities[UA], chain, 4, row};
    const flight *all = fly_with(options, 160, 1);
    for (size_t level = 0; level < CW_COUNT(chain); level++) {
        cw_time last = START, longest = 0;
        for (const sent_frame *each = all->frames; each < all->frames + all->count; each++) {
            if (memmem(each->data, each->size, chain[level].bytes + 16, 23)) {
                longest = CW_MAX(longest, each->time - last);
                last = each->time;
            }
        }
        ck_assert(last > START && longest <= (level ? 5 : 1) * CW_MINUTE);
    }
}

TEST(the_first_manifest_of_each_flight_follows_a_nonce)
{
    hierarchy keys = make_hierarchy();
    sent_frame first = fly(&keys, false, 1)->frames[8];
    const sent_frame *again = &fly(&keys, false, 1)->frames[8];
    ck_assert_mem_eq(first.data, again->data, 17);
    ck_assert_mem_ne(first.data + 17, again->data + 17, 8);
}

TEST_ROWS(a_renewal_is_sent_once_it_is_valid_and_not_before, 2)
{
    hierarchy keys = make_hierarchy();
    const cw_drip_identity *hda = &keys.identities[HDA], *ua = &keys.identities[UA];
    cw_drip_endorsement chain[2];
    REQUIRE(cw_drip_endorse(hda, &ua->det, ua->key, START + 30 * CW_SECOND, START + CW_DAY,
                            &chain[0], NULL));
    chain[1] = force_endorsement(hda, &ua->det, ua->key, START + 40 * CW_SECOND);
    watcher *it = watch(hda, CW_DRIP_ANCHOR);
    hear_all(it, fly_with((cw_drip_transmitter_options){.identity = ua, chain, 2, row}, 60, 1));
    assert_state(it, "verified");
    ck_assert_uint_eq(it->passed, it->auths);
    ck_assert(row || it->last.link_known);
}

TEST_ROWS(a_flight_with_gaps_is_not_taken_for_a_replay, 12)
{
    hierarchy keys = make_hierarchy();
    watcher *it = watch(&keys.identities[APEX], CW_DRIP_ANCHOR);
    add_chain(it, &keys);
    cw_drip_transmitter_options options = {.identity = &keys.identities[UA], keys.chain, 3};
    hear_all(it, fly_with(options, 70 * (row + 1), row + 1));
    assert_state(it, "verified");
}

static void ignore(void *context, const cw_drip_frame *frame)
{
}

static void count_dets(void *count, const cw_drip_frame *frame)
{
    cw_det det;
    *(int *)count += cw_astm_read_det((const cw_astm_message *)frame->data, &det);
}

TEST(another_kind_of_session_id_does_not_displace_the_det)
{
    hierarchy keys = make_hierarchy();
    int count = 0;
    cw_drip_transmitter_options options = {sizeof options,     &keys.identities[UA], keys.chain, 3,
                                           .send = count_dets, .context = &count};
    cw_drip_transmitter *transmitter = cw_drip_transmitter_new(&options, NULL);
    cw_astm_message hashed_id = {{0x02, 0x40, 2, 0xab}};
    ck_assert(cw_drip_transmitter_update(transmitter, hashed_id.bytes, NULL));
    ck_assert(cw_drip_transmitter_cycle(transmitter, START, NULL));
    ck_assert_int_eq(count, 1);
    cw_drip_transmitter_free(transmitter);
}

/* Two Ed25519 signatures of one text under different public halves give the secret away. */
TEST(an_identity_whose_key_is_not_that_of_its_seed_signs_nothing)
{
    hierarchy keys = make_hierarchy();
    cw_drip_identity *hda = &keys.identities[HDA], *ua = &keys.identities[UA];
    cw_drip_problem problem;
    hda->key[0] ^= 1;
    ck_assert(
        !cw_drip_endorse(hda, &ua->det, ua->key, START, START + CW_DAY, keys.chain, &problem));
    assert_contains(problem.message, "not that of its seed");
    ua->seed[0] ^= 1;
    cw_drip_transmitter_options options = {sizeof options, ua, keys.chain, 3, .send = ignore};
    ck_assert(!cw_drip_transmitter_new(&options, NULL));
}

TEST(what_cannot_be_signed_is_refused)
{
    hierarchy keys = make_hierarchy();
    cw_drip_problem problem;
    cw_drip_transmitter_options options = {sizeof options, &keys.identities[UA], keys.chain, 2,
                                           .send = ignore};
    ck_assert(!cw_drip_transmitter_new(&options, &problem));
    assert_contains(problem.message, "no endorsement of");

    options.chain_length = 3;
    cw_drip_transmitter *transmitter = cw_drip_transmitter_new(&options, &problem);
    cw_astm_message foreign = cw_astm_basic_id(&keys.identities[HDA].det), page = {{0x22}};
    ck_assert(!cw_drip_transmitter_update(transmitter, foreign.bytes, &problem));
    assert_contains(problem.message, "not the signer's");
    ck_assert(!cw_drip_transmitter_update(transmitter, page.bytes, &problem));
    ck_assert(!cw_drip_transmitter_cycle(transmitter, 0, &problem));
    ck_assert(!cw_drip_transmitter_cycle(transmitter, INT64_MAX, &problem));
    cw_drip_transmitter_free(transmitter);
}
