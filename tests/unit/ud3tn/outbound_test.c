/* The sending half sends over loopback to the receiving half. */
#include "plugins/ud3tn/outbound.h"

#include <netinet/in.h>
#include <stdatomic.h>
#include <stdio.h>
#include <unistd.h>

#include "plugins/ud3tn/inbound.h"
#include "tests/unit/support/test.h"

#define WAIT_FOR(condition) \
    while (!(condition))    \
    usleep(200)

static atomic_int sent, failed, delivered, ups, downs;
static atomic_bool is_up;
static cw_ud3tn_sections sections;
static cw_ud3tn_inbound *inbound;
static cw_ud3tn_outbound *outbound;
static char address[64];

/* Makes bytes that pass for BPv6, which only uD3TN reads. A job of no size has expired. */
static cw_buffer *pack(cw_ud3tn_job *job)
{
    if (!job->size)
        return NULL;
    cw_buffer *bytes = cw_buffer_new(job->size);
    bytes->size = job->size;
    memset(bytes->data, 6, job->size);
    return bytes;
}

static void finish(cw_ud3tn_job *job, bool left)
{
    free(job);
    ++*(left ? &sent : &failed);
}

static void link_changed(const char *which, bool up)
{
    REQUIRE(strncmp(which, address, strlen(address)) == 0);
    is_up = up;
    ++*(up ? &ups : &downs);
}

static bool deliver(cw_span bundle)
{
    delivered += (int)bundle.size;
    return true;
}

static unsigned unused_port(void)
{
    struct sockaddr_in bound = {.sin_family = AF_INET, .sin_addr = {htonl(INADDR_LOOPBACK)}};
    socklen_t size = sizeof bound;
    int probe = socket(AF_INET, SOCK_DGRAM, 0);
    ck_assert(bind(probe, (struct sockaddr *)&bound, size) == 0);
    ck_assert(getsockname(probe, (struct sockaddr *)&bound, &size) == 0);
    close(probe);
    return ntohs(bound.sin_port);
}

static void open_both(const char *options)
{
    static const cw_ud3tn_sender sender = {pack, finish, link_changed};
    sent = failed = delivered = ups = downs = 0;
    snprintf(address, sizeof address, "btpu:127.0.0.1:%u", unused_port());
    char *text = cw_format("%s,%s", address, options);
    ck_assert(cw_ud3tn_sections_parse(text, &sections, NULL));
    free(text);
    inbound = cw_ud3tn_inbound_open(&sections, deliver, NULL);
    ck_assert_ptr_nonnull(inbound);
    outbound = cw_ud3tn_outbound_new(&sections, &sender);
    ck_assert_int_eq(cw_ud3tn_outbound_start(outbound, address), CW_UD3TN_CONTACT_PENDING);
}

static void close_both(void)
{
    cw_ud3tn_outbound_stop(outbound, 0);
    ck_assert_int_eq(cw_ud3tn_outbound_start(outbound, address), CW_UD3TN_CONTACT_REFUSED);
    cw_ud3tn_outbound_free(outbound);
    cw_ud3tn_inbound_close(inbound);
    cw_ud3tn_sections_free(&sections);
}

static void submit(size_t size, int count)
{
    while (count--) {
        cw_ud3tn_job *job = CW_NEW(cw_ud3tn_job);
        job->size = size;
        cw_ud3tn_outbound_send(outbound, address, job);
    }
}

TEST(each_job_has_its_own_outcome)
{
    open_both("rate=100Mbps,max_bundle_size=5000");
    submit(100, 300);
    submit(0, 1);
    submit(5001, 1);
    submit(5000, 1);
    WAIT_FOR(sent + failed == 303 && delivered == 35000);
    ck_assert_int_eq(failed, 2);
    ck_assert_int_eq(cw_ud3tn_outbound_start(outbound, address), CW_UD3TN_CONTACT_UP);
    close_both();
}

TEST(the_end_of_a_contact_fails_what_has_not_left)
{
    open_both("rate=8kbps");
    submit(200000, 4);
    WAIT_FOR(ups);
    ck_assert(cw_ud3tn_outbound_end(outbound, address));
    ck_assert(!cw_ud3tn_outbound_end(outbound, address));
    submit(10, 1);
    WAIT_FOR(failed == 5 && downs);
    ck_assert_int_eq(sent, 0);
    close_both();
}

TEST(contacts_that_follow_closely_leave_the_link_up)
{
    open_both("rate=100Mbps");
    for (int i = 0; i < 200; i++) {
        cw_ud3tn_outbound_end(outbound, address);
        cw_ud3tn_outbound_start(outbound, address);
    }
    WAIT_FOR(cw_ud3tn_outbound_start(outbound, address) == CW_UD3TN_CONTACT_UP);
    submit(10, 1);
    WAIT_FOR(sent);
    ck_assert(is_up);
    close_both();
}

TEST(the_backlog_is_bounded)
{
    open_both("rate=8kbps");
    submit(1 << 20, (CW_UD3TN_BACKLOG_BYTES >> 20) + 3);
    ck_assert_int_eq(failed, 3);
    close_both();
    ck_assert_int_eq(failed, (CW_UD3TN_BACKLOG_BYTES >> 20) + 3);
}

TEST(stopping_lets_bundles_leave)
{
    open_both("rate=10Mbps");
    submit(10000, 3);
    cw_ud3tn_outbound_stop(outbound, CW_MINUTE);
    ck_assert_int_eq(sent, 3);
    close_both();
}

TEST(a_carrier_that_cannot_open_is_reported_down)
{
    open_both("window=8"); /* It has no rate either. */
    submit(10, 1);
    WAIT_FOR(downs && failed);
    ck_assert_int_eq(ups, 0);
    close_both();
}

TEST(the_least_limit_holds)
{
    open_both("rate=1Mbps,max_bundle_size=5000");
    ck_assert_uint_eq(cw_ud3tn_outbound_max_bundle_size(outbound), 5000);
    char *narrow = cw_format("%s,max_bundle_size=900", address);
    cw_ud3tn_outbound_start(outbound, narrow);
    free(narrow);
    ck_assert_uint_eq(cw_ud3tn_outbound_max_bundle_size(outbound), 900);
    close_both();
}

TEST(a_port_in_use_names_its_section)
{
    open_both("rate=1Mbps");
    cw_error error;
    ck_assert_ptr_null(cw_ud3tn_inbound_open(&sections, deliver, &error));
    assert_contains(error.message, address);
    close_both();
}
