#include "drip/cshake.h"
#include "drip/observer/claim.h"
#include "tests/unit/drip/flight.h"

enum {
    WHOLE_CHAIN = 33, /* The legacy schedule takes this many seconds to send the chain. */
    SLOTS = 18,
};

static hierarchy keys;

static watcher *watch_apex(void)
{
    keys = make_hierarchy();
    return watch(&keys.identities[APEX], CW_DRIP_ANCHOR);
}

static watcher *watch_with_chain(void)
{
    watcher *it = watch_apex();
    add_chain(it, &keys);
    return it;
}

static cw_drip_sam wrapper_at(const cw_drip_identity *signer, cw_time time)
{
    cw_astm_message location = location_at(time);
    return cw_drip_sign(CW_DRIP_WRAPPER, signer, (cw_window){time, time + CW_MINUTE},
                        cw_astm_span(&location, 1));
}

static void hear_wrapper(watcher *it, const cw_drip_identity *signer, bool spoilt)
{
    cw_drip_sam sam = wrapper_at(signer, START);
    sam.bytes[sam.size - 10] ^= spoilt;
    hear_sam(it, &sam, START);
}

/*
 * The rows cover both transports, to an ordinary and a trusted anchor, with and without counters.
 */
TEST_ROWS(a_flight_is_held_until_its_chain_is_whole_and_then_passes, 8)
{
    bool extended = row & 1, trusted = row & 2;
    watcher *it = watch_apex();
    add_key(it, &keys.identities[APEX], trusted ? CW_DRIP_TRUSTED_ANCHOR : CW_DRIP_ANCHOR);
    it->without_counters = row & 4;
    hear_all(it, fly(&keys, extended, 65));
    assert_state(it, trusted ? "trusted" : "verified");
    ck_assert(it->states & 1U << CW_DRIP_UNVERIFIABLE && it->states < 1U << CW_DRIP_UNVERIFIED);
    ck_assert_uint_eq(it->auths, extended ? 130 : 65 + 8);
    ck_assert_uint_eq(it->passed, it->auths);
    ck_assert_uint_eq(it->verified_positions, extended ? 65 : 131);
    ck_assert(extended || (it->last.follows && it->last.link_known && it->last.matched == 8));
    ck_assert(first_sender(it)->location_verified && !first_sender(it)->reason);
}

TEST_ROWS(loss_and_repeats_never_look_like_forgery, 6)
{
    uint64_t state = row + 1;
    watcher *it = watch_with_chain();
    const flight *all = fly(&keys, false, 130);
    for (size_t i = 0; i < all->count; i++)
        for (int channel = 0; channel < (row % 2 ? 3 : 1); channel++)
            if (test_random_below(&state, 100) >= (row % 2 ? 50U : 10U) + 2 * row)
                hear(it, &all->frames[i]);
    assert_state(it, "verified");
    ck_assert_uint_gt(it->repaired, 10);
}

TEST(a_valid_signature_without_an_anchor_is_unverifiable)
{
    keys = make_hierarchy();
    watcher *it = watch(&keys.identities[APEX], CW_DRIP_KEY_ONLY);
    hear_all(it, fly(&keys, false, WHOLE_CHAIN));
    assert_state(it, "unverifiable");
    assert_contains(first_sender(it)->reason, "reaches an anchor");
    add_key(it, &keys.identities[HDA], CW_DRIP_TRUSTED_ANCHOR);
    assert_state(it, "trusted");
}

TEST(a_sender_of_only_links_is_not_said_to_lack_pages)
{
    watcher *it = watch_with_chain();
    cw_drip_sam link = cw_drip_link(&keys.chain[HDA]);
    hear_sam(it, &link, START);
    assert_state(it, "unverifiable");
    assert_contains(first_sender(it)->reason, "only endorsements");
}

/*
 * A second key for a DET can be found (RFC 9374, section 9). The keyring takes the hash on trust.
 */
TEST(an_endorsement_vouches_for_its_own_key_and_not_for_another_of_that_det)
{
    keys = make_hierarchy();
    const cw_drip_identity *hda = &keys.identities[HDA], *ua = &keys.identities[UA];
    cw_drip_identity impostor = make_identity(16376, 10);
    cw_keyring keyring;
    cw_keyring_init(&keyring, 8, 0);
    cw_keyring_add_key(&keyring, &hda->det, hda->key);
    cw_keyring_pin(&keyring, &hda->det, CW_DRIP_ANCHOR);
    cw_keyring_add_key(&keyring, &ua->det, impostor.key);
    cw_keyring_add_endorsement(&keyring, &keys.chain[HDA]);
    ck_assert_int_eq(cw_keyring_trust(&keyring, &ua->det, START), CW_DRIP_KEY_ONLY);
    cw_keyring_free(&keyring);
}

TEST(a_held_message_is_checked_again_if_its_det_has_come_to_have_another_key)
{
    keys = make_hierarchy();
    cw_drip_identity signers[] = {make_identity(16376, 10), keys.identities[UA]};
    signers[0].det = signers[1].det;
    cw_drip_frame frame = {sizeof frame, .time = START};
    cw_claim claim = {.sender = cw_observed_sender_new(&frame, 1),
                      .sam = wrapper_at(signers, START),
                      .auth.time = START};
    static cw_history history;
    cw_drip_signed parsed;
    ck_assert(cw_claim_parse(&claim, (cw_astm_run){0}, &parsed));
    cw_claim_prepare(&claim, &parsed, &frame, &history, 0);
    for (int genuine = 0; genuine < 2; genuine++) {
        cw_keyring keyring;
        cw_keyring_init(&keyring, 8, 0);
        cw_keyring_add_key(&keyring, &signers[genuine].det, signers[genuine].key);
        cw_keyring_pin(&keyring, &signers[genuine].det,
                       genuine ? CW_DRIP_ANCHOR : CW_DRIP_KEY_ONLY);
        cw_claim_judge(&claim, &keyring, &(cw_drip_observer_options){0});
        ck_assert_int_eq(claim.auth.verdict, genuine ? CW_DRIP_FAILED : CW_DRIP_UNDECIDED);
        cw_keyring_free(&keyring);
    }
    free(claim.sender);
}

TEST_ROWS(a_replay_never_passes, 8)
{
    static const cw_duration delays[] = {15 * CW_SECOND, 10 * CW_MINUTE, CW_HOUR, -CW_HOUR};
    watcher *it = watch_with_chain();
    it->defaults.time = delays[row / 2];
    hear_all(it, fly(&keys, row % 2, 65));
    assert_state(it, "unverified");
    assert_never_passed(it);
    ck_assert_uint_eq(it->verified_positions, 0);
}

static void move_north(sent_frame *frame, bool retime)
{
    uint8_t *message = frame->data + (frame->size > 25 ? 3 + 25 : 0);
    if (message[0] == 0x12) {
        message[7]++;
        message[21] ^= retime;
    }
}

TEST_ROWS(altered_positions_never_pass, 4)
{
    watcher *it = watch_with_chain();
    flight *all = fly(&keys, row & 1, 65);
    for (size_t i = 0; i < all->count; i++)
        move_north(&all->frames[i], row & 2);
    hear_all(it, all);
    assert_never_passed(it);
    ck_assert_int_ge(first_sender(it)->state, CW_DRIP_UNVERIFIED);
}

TEST_ROWS(one_altered_position_is_noticed_wherever_it_is, 6)
{
    watcher *it = watch_with_chain();
    flight *all = fly(&keys, false, 3);
    move_north(&all->frames[row / 2 * SLOTS + (row % 2 ? 6 : 1)], false);
    hear_all(it, all);
    assert_state(it, "questionable");
    assert_contains(first_sender(it)->reason, "not the one that was signed");
}

TEST(an_added_position_is_not_shown_and_fails_if_it_contradicts)
{
    watcher *it = watch_with_chain();
    hear_wrapper(it, &keys.identities[UA], false);
    cw_astm_message other = location_at(START + CW_SECOND);
    other.bytes[7]++;
    hear_message(it, &other, START + CW_SECOND);
    assert_state(it, "verified");
    ck_assert_double_eq_tol(first_sender(it)->location->latitude, LATITUDE, 1e-6);
    cw_drip_sam sam = wrapper_at(&keys.identities[UA], START + CW_SECOND);
    hear_sam(it, &sam, START + CW_SECOND);
    assert_state(it, "questionable");
}

TEST(a_manifest_may_list_a_whole_pack)
{
    watcher *it = watch_with_chain();
    cw_astm_message messages[] = {cw_astm_basic_id(&keys.identities[UA].det), location_at(START)};
    sent_frame pack = {.time = START};
    pack.size = cw_astm_pack((cw_astm_run){messages, 2}, pack.data);
    hear(it, &pack);
    cw_drip_manifest manifest = {.listed = {cw_drip_hash((cw_span){pack.data, pack.size})},
                                 .count = 1};
    cw_drip_sam sam =
        cw_drip_manifest_sign(&manifest, &keys.identities[UA], (cw_window){START, START + CW_HOUR});
    hear_sam(it, &sam, START);
    assert_state(it, "verified");
    ck_assert(it->last.matched == 1 && !it->last.link_known);
}

/* The rows cover each level of the chain, spoilt in each way, over each transport. */
TEST_ROWS(a_bad_endorsement_never_passes, 3 * 3 * 2)
{
    static const char *const reasons[] = {"is forged", "has expired", "does not match its DET"};
    int level = row % 3, way = row / 3 % 3;
    watcher *it = watch_apex();
    cw_drip_identity parent = keys.identities[level], *child = &keys.identities[level + 1];
    cw_drip_identity impostor = make_identity(16376, 10);
    if (way == 0) {
        impostor.det = parent.det;
        parent = impostor;
    } else if (way == 2) {
        impostor.det = child->det;
        *child = impostor;
    }
    keys.chain[level] = force_endorsement(&parent, &child->det, child->key,
                                          way == 1 ? START - CW_SECOND : START + CW_DAY);
    hear_all(it, fly(&keys, row / 9, WHOLE_CHAIN));
    assert_state(it, "unverified");
    assert_never_passed(it);
    assert_contains(first_sender(it)->reason, reasons[way]);
}

TEST(a_link_that_was_checked_vouches_for_no_altered_copy)
{
    watcher *it = watch_with_chain();
    cw_drip_sam link = cw_drip_link(&keys.chain[HDA]);
    hear_sam(it, &link, START);
    ck_assert_int_eq(it->last.verdict, CW_DRIP_PASSED);
    hear_sam(it, &link, START + 2 * CW_DAY);
    assert_contains(it->last.reason, "has expired");
    link.bytes[5]++;
    hear_sam(it, &link, START);
    assert_contains(it->last.reason, "is forged");
}

TEST(an_endorsement_counts_only_while_it_is_valid)
{
    watcher *it = watch_with_chain();
    cw_drip_sam sam = wrapper_at(&keys.identities[UA], START + 2 * CW_DAY);
    hear_sam(it, &sam, START + 2 * CW_DAY);
    assert_state(it, "unverifiable");
    for (int renewal = 0; renewal < 8; renewal++)
        for (int level = APEX; level < UA; level++) {
            const cw_drip_identity *child = &keys.identities[level + 1];
            cw_time until = renewal == 4 ? START + 3 * CW_DAY : START + renewal * CW_HOUR;
            keys.chain[level] = force_endorsement(child - 1, &child->det, child->key, until);
            add_chain(it, &keys);
        }
    assert_state(it, "verified");
    hear_sam(it, &sam, START + 2 * CW_DAY);
    ck_assert_int_eq(it->last.verdict, CW_DRIP_PASSED);
}

TEST_ROWS(nobody_may_endorse_outside_their_place_in_the_hierarchy, 5)
{
    static const struct {
        int parent;
        unsigned raa, hda;
    } cases[] = {
        {HDA, 16376, 11}, {HDA, 16376, 0}, {RAA, 16377, 10}, {APEX, 16376, 10}, {UA, 16376, 10}};
    watcher *it = watch_with_chain();
    cw_drip_identity child = make_identity(cases[row].raa, cases[row].hda);
    cw_drip_endorsement endorsement = force_endorsement(&keys.identities[cases[row].parent],
                                                        &child.det, child.key, START + CW_DAY);
    cw_drip_sam link = cw_drip_link(&endorsement);
    hear_sam(it, &link, START);
    hear_wrapper(it, &child, false);
    assert_state(it, cases[row].parent == UA ? "unverifiable" : "unverified");
}

TEST(a_registered_aircraft_cannot_sign_for_anothers_det)
{
    watcher *it = watch_with_chain();
    cw_drip_identity other = make_identity(16376, 10);
    cw_astm_message claim = cw_astm_basic_id(&other.det);
    hear_message(it, &claim, START);
    hear_wrapper(it, &keys.identities[UA], false);
    assert_state(it, "unverified");
}

TEST_ROWS(a_position_must_be_within_range, 2)
{
    watcher *it = watch_with_chain();
    it->defaults.latitude = LATITUDE;
    it->defaults.longitude = LONGITUDE + 0.01; /* This is 753 m away. */
    it->defaults.range = row ? 755 : 750;
    hear_wrapper(it, &keys.identities[UA], false);
    assert_state(it, row ? "verified" : "unverified");
}

static cw_drip_verdict opinion;

static cw_drip_verdict check(void *context, const cw_drip_sender *sender, const cw_drip_auth *auth,
                             const cw_drip_content *content)
{
    ck_assert(auth->kind == CW_DRIP_FRAME ? content->data[0] == 0xf0 : content->location != NULL);
    return opinion;
}

TEST_ROWS(a_host_can_confirm_or_reject_content, 6)
{
    static const char *const states[] = {"unverifiable", "verified", "unverified",
                                         "verified",     "verified", "unverified"};
    keys = make_hierarchy();
    opinion = row % 3;
    watcher *it = watch_with((cw_drip_observer_options){.check = check});
    add_key(it, &keys.identities[UA], CW_DRIP_ANCHOR);
    cw_drip_sam frame = cw_drip_sign(CW_DRIP_FRAME, &keys.identities[UA], (cw_window){START, START},
                                     (cw_span){(const uint8_t *)"\xf0nonce", 6});
    if (row < 3)
        hear_sam(it, &frame, START);
    else
        hear_wrapper(it, &keys.identities[UA], false);
    assert_state(it, states[row]);
}

TEST_ROWS(mixed_evidence_in_either_order_is_questionable_or_conflicting, 4)
{
    watcher *it = watch_with_chain();
    if (row & 2)
        add_key(it, &keys.identities[RAA], CW_DRIP_TRUSTED_ANCHOR);
    hear_wrapper(it, &keys.identities[UA], row & 1);
    assert_state(it, row & 1 ? "unverified" : row & 2 ? "trusted" : "verified");
    hear_wrapper(it, &keys.identities[UA], !(row & 1));
    assert_state(it, row & 2 ? "conflicting" : "questionable");
}

TEST_ROWS(other_types_and_suites_are_unsupported, 3)
{
    watcher *it = watch_with_chain();
    cw_astm_message location = location_at(START);
    hear_message(it, &location, START);
    assert_state(it, "none");
    hear_message(it, &(cw_astm_message){{0x22, 0x53}}, START);
    assert_state(it, "partial");

    keys.identities[UA].det.bytes[7] = row == 0 ? 2 : 5;
    cw_drip_sam sam = wrapper_at(&keys.identities[UA], START);
    sam.bytes[0] = row == 1 ? 0x80 : CW_DRIP_WRAPPER;
    if (row == 2)
        hear_message(it, &(cw_astm_message){{0x22, 0x10}}, START);
    else
        hear_sam(it, &sam, START);
    assert_state(it, "unsupported");
    ck_assert_uint_eq(it->auths, 0);
}

TEST(a_flood_displaces_neither_a_verified_sender_nor_its_keys)
{
    keys = make_hierarchy();
    watcher *it = watch_with((cw_drip_observer_options){.max_senders = 8});
    add_chain(it, &keys);
    add_key(it, &keys.identities[APEX], CW_DRIP_ANCHOR);
    hear_wrapper(it, &keys.identities[UA], false);

    uint64_t state = 2;
    cw_drip_endorsement made_up = keys.chain[HDA];
    for (uint32_t n = 1; n <= 2000; n++) {
        cw_store_be32(it->address, n);
        test_random_fill(&state, made_up.bytes + 24, 32);
        test_random_fill(&state, made_up.bytes + 64, 8);
        cw_det det = cw_det_make(16376, 10, made_up.bytes + 24);
        memcpy(made_up.bytes + 8, &det, sizeof det);
        cw_drip_sam link = cw_drip_link(&made_up);
        hear_sam(it, &link, START);
    }
    ck_assert_uint_eq(it->forgotten, 2001 - 8);
    assert_state(it, "verified");
    hear_wrapper(it, &keys.identities[UA], false);
    ck_assert_int_eq(it->last.verdict, CW_DRIP_PASSED);
}

TEST_ROWS(damaged_frames_never_verify_a_position_that_was_not_flown, 2)
{
    uint64_t state = 3;
    watcher *it = watch_with_chain();
    flight *all = fly(&keys, row, 130);
    for (size_t i = 0; i < all->count; i++) {
        sent_frame *frame = &all->frames[i];
        size_t head = row ? 3 : 1;
        if (test_random_below(&state, row ? 2 : 8) == 0)
            test_random_fill(&state,
                             frame->data + head + test_random_below(&state, frame->size - head), 1);
        hear(it, frame);
        const cw_drip_sender *sender = first_sender(it);
        if (sender->location_verified) {
            cw_astm_message flown =
                location_at(cw_astm_nearest_time(sender->location->seconds, START));
            REQUIRE(cw_astm_read_location(&flown).latitude == sender->location->latitude);
        }
    }
    assert_state(it, "questionable");
}
