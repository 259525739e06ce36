#include "gateway/forward/adjacency.h"
#include "tests/unit/forward/fixture.h"

#define SECONDS(count) ((count)*CW_SECOND)

static const cw_contact contacts[] = {
    {SECONDS(10), SECONDS(20)}, {SECONDS(21), SECONDS(30)}, {SECONDS(50), SECONDS(60)}};

static const struct {
    cw_time wall, contact_from, next_change;
    bool in_contact, imminent;
} moments[] = {
    {0, SECONDS(10), SECONDS(8)},
    {SECONDS(8), SECONDS(10), SECONDS(10), .imminent = true},
    {SECONDS(10), SECONDS(10), SECONDS(20), .in_contact = true},
    {SECONDS(20) - 1, SECONDS(10), SECONDS(20), .in_contact = true},
    {SECONDS(20), SECONDS(21), SECONDS(21), .imminent = true},
    {SECONDS(30), SECONDS(50), SECONDS(48)},
    {SECONDS(60), CW_NEVER, CW_NEVER},
};

TEST_ROWS(contacts_are_followed_wherever_the_clock_has_been, CW_COUNT(moments))
{
    cw_adjacency it;
    cw_adjacency_settings settings = {.contacts = contacts, .contact_count = CW_COUNT(contacts)};
    cw_adjacency_init(&it, &settings, SECONDS(55));
    ck_assert(it.in_contact);
    ck_assert_int_eq(cw_adjacency_follow_contacts(&it, moments[row].wall),
                     moments[row].next_change);
    ck_assert_int_eq(it.contact.from, moments[row].contact_from);
    ck_assert(it.in_contact == moments[row].in_contact && it.imminent == moments[row].imminent);
}

static int wakes, holds;

static void wake(cw_link *link)
{
    (void)link;
    wakes++;
}

static void hold(cw_link *link, bool held)
{
    (void)link;
    holds += held ? 1 : -1;
}

TEST(only_a_usable_link_is_woken_and_a_hold_reaches_the_link)
{
    cw_link link = {&(cw_link_ops){.wake = wake, .hold = hold}};
    cw_adjacency it;
    cw_adjacency_init(&it, &(cw_adjacency_settings){0}, 0);
    ck_assert(cw_adjacency_follow_contacts(&it, 0) == CW_NEVER && it.in_contact);
    it.egress.wake(&it.egress);
    it.link = &link;
    it.egress.wake(&it.egress);
    ck_assert_int_eq(wakes, 0);
    link.up = true;
    it.egress.wake(&it.egress);
    it.source.hold(&it.source, true);
    ck_assert(wakes == 1 && holds == 1);
}

TEST(a_reload_cancels_the_debt_to_bulk_only_if_the_share_changes)
{
    cw_adjacency it;
    cw_adjacency_init(&it, &(cw_adjacency_settings){.queue = 100, .bulk_share = 10}, 0);
    int64_t *owed = &it.egress.queues[CW_PRIORITY_NORMAL].owed_to_bulk;
    *owed = 5000;
    cw_adjacency_configure(&it, &(cw_adjacency_settings){.queue = 200, .bulk_share = 10});
    ck_assert(it.egress.capacity == 200 && *owed == 5000);
    cw_adjacency_configure(&it, &(cw_adjacency_settings){.queue = 200});
    ck_assert(it.egress.bulk_share == 0 && *owed == 0);
}

TEST(breaks_shrink_the_safe_size_to_an_eighth_but_not_below_512)
{
    cw_adjacency it;
    cw_adjacency_init(&it, &(cw_adjacency_settings){0}, 0);
    static const uint64_t broken[] = {512, 800000, 8000000, 100000, 1000};
    static const uint64_t safe[] = {UINT64_MAX, 100000, 100000, 12500, 512};
    for (size_t i = 0; i < CW_COUNT(broken); i++) {
        cw_adjacency_note_breaks(&it, broken[i], 0);
        ck_assert_uint_eq(cw_adjacency_safe_size(&it, 0), safe[i]);
    }
}

TEST(the_safe_size_doubles_when_32_times_as_much_has_got_through)
{
    cw_adjacency it;
    cw_adjacency_init(&it, &(cw_adjacency_settings){0}, 0);
    cw_adjacency_note_breaks(&it, 8000, 0);
    for (int i = 0; i < 32 + 64; i++) {
        REQUIRE(cw_adjacency_safe_size(&it, 0) == (i < 32 ? 1000 : 2000));
        cw_adjacency_note_sent(&it, 1000);
    }
    ck_assert_uint_eq(cw_adjacency_safe_size(&it, 0), 4000);
    ck_assert(it.sent.bundles == 96 && it.sent.bytes == 96000);
}

TEST_ROWS(a_link_is_steady_when_it_lasts_four_times_as_long_and_a_second_at_least, 2)
{
    cw_adjacency it;
    cw_adjacency_init(&it, &(cw_adjacency_settings){0}, 0);
    it.usable_since = SECONDS(100);
    cw_adjacency_note_breaks(&it, 8000, SECONDS(100) + (row ? SECONDS(3) : CW_MILLISECOND));
    it.usable_since = SECONDS(200);
    cw_time steady = row ? SECONDS(212) : SECONDS(201);
    ck_assert_uint_eq(cw_adjacency_safe_size(&it, steady - 1), 1000);
    ck_assert_uint_eq(cw_adjacency_safe_size(&it, steady), UINT64_MAX);
}

/* Resolving gateways */

enum {
    SCHEDULED,
    STANDING,
    BORDER,
    LISTENING,
    LINKS
};

static cw_adjacency items[LINKS];
static cw_link links[LINKS];
static cw_adjacencies all;

static void begin(void)
{
    cw_adjacency_settings settings[LINKS] = {
        {.neighbor = eid("ipn:2.0"), .sends = true, .contacts = contacts, .contact_count = 1},
        {.neighbor = eid("ipn:2.0"), .sends = true},
        {.neighbor = eid("ipn:3.0"), .sends = true, .domain = "esa.example.org", .rate = 9600},
        {.neighbor = eid("ipn:4.0")},
    };
    cw_adjacency *order[LINKS];
    for (size_t i = 0; i < LINKS; i++) {
        order[i] = &items[i];
        cw_adjacency_init(&items[i], &settings[i], 0);
        links[i] = (cw_link){.up = true, .max_bundle_size = 1000 + i};
        items[i].link = &links[i];
    }
    cw_adjacencies_set(&all, order, LINKS);
}

static void end(void)
{
    cw_adjacencies_set(&all, NULL, 0);
}

static cw_fib_link resolved;

static cw_fib_link_state resolve(const char *gateway, cw_time wall)
{
    cw_eid name = eid(gateway);
    resolved = (cw_fib_link){0};
    return cw_adjacencies_resolve(&(cw_adjacencies_at){&all, wall}, &name, &resolved);
}

#define assert_resolves(wall, state, index) \
    ck_assert(resolve("ipn:2.0", wall) == (state) && resolved.handle == &items[index])

TEST(an_open_link_that_sends_is_found_by_its_neighbor_and_by_its_domain)
{
    begin();
    static const char *const names[] = {"ipn:3.0", "ipn:3.7", "dtn://ESA.example.org/"};
    for (size_t i = 0; i < CW_COUNT(names); i++) {
        ck_assert_int_eq(resolve(names[i], CW_AT_PRESENT), CW_FIB_LINK_READY);
        ck_assert_ptr_eq(resolved.handle, &items[BORDER]);
        ck_assert(resolved.bandwidth == 9600 && resolved.max_bundle_size == 1002);
    }
    ck_assert_int_eq(resolve("ipn:4.0", CW_AT_PRESENT), CW_FIB_NO_LINK);
    ck_assert_int_eq(resolve("ipn:5.0", CW_AT_PRESENT), CW_FIB_NO_LINK);
    items[BORDER].link = NULL;
    ck_assert_int_eq(resolve("ipn:3.0", CW_AT_PRESENT), CW_FIB_NO_LINK);
    end();
}

TEST(of_two_links_the_readier_wins_and_then_the_first)
{
    begin();
    ck_assert(items[SCHEDULED].has_twin && items[STANDING].has_twin && !items[BORDER].has_twin);
    assert_resolves(CW_AT_PRESENT, CW_FIB_LINK_READY, STANDING);
    cw_adjacency_follow_contacts(&items[SCHEDULED], SECONDS(9));
    assert_resolves(CW_AT_PRESENT, CW_FIB_LINK_READY, STANDING);
    cw_adjacency_follow_contacts(&items[SCHEDULED], SECONDS(10));
    assert_resolves(CW_AT_PRESENT, CW_FIB_LINK_READY, SCHEDULED);

    cw_adjacencies_set(&all, (cw_adjacency *[]){&items[STANDING], &items[SCHEDULED]}, 2);
    assert_resolves(CW_AT_PRESENT, CW_FIB_LINK_READY, STANDING);
    links[STANDING].up = false;
    cw_adjacency_follow_contacts(&items[SCHEDULED], 0);
    assert_resolves(CW_AT_PRESENT, CW_FIB_LINK_WAITING, STANDING);
    cw_adjacency_follow_contacts(&items[SCHEDULED], SECONDS(9));
    assert_resolves(CW_AT_PRESENT, CW_FIB_LINK_WAITING, SCHEDULED);

    cw_adjacencies_set(&all, (cw_adjacency *[]){&items[STANDING]}, 1);
    ck_assert(!items[STANDING].has_twin);
    end();
}

TEST(at_another_time_links_count_as_up_in_their_contacts)
{
    begin();
    links[SCHEDULED].up = links[STANDING].up = false;
    assert_resolves(SECONDS(15), CW_FIB_LINK_READY, SCHEDULED);
    assert_resolves(SECONDS(20), CW_FIB_LINK_READY, STANDING);
    items[STANDING].link = NULL;
    assert_resolves(SECONDS(20), CW_FIB_LINK_WAITING, SCHEDULED);
    end();
}
