#include "tests/unit/drip/flight.h"

static char letter_of(const uint8_t *message)
{
    return "BVAISO"[message[0] >> 4];
}

/* For the second page of a Link, whom it endorses; for that of a Wrapper, W. */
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

static void ignore(void *context, const cw_drip_frame *frame)
{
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
