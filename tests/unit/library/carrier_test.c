#include <arpa/inet.h>
#include <causeway/btpu.h>
#include <causeway/carrier.h>
#include <dirent.h>
#include <errno.h>
#include <net/if.h>
#include <pthread.h>
#include <sched.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdio.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "tests/unit/support/test.h"

#define WAIT_UNTIL(condition) \
    while (!(condition))      \
    usleep(500)

/* At this rate the whole of `bundle` takes far longer than any test. */
#define CRAWL "rate=8kbps"

static const uint8_t bundle[4 << 20] = {0x9f};
static char address[32];
static atomic_int outcomes[CW_REFUSED + 1], arrivals;
static cw_carrier *_Atomic subject;

static cw_carrier *try_open(const char *keys, cw_carrier_host host, cw_problem *problem)
{
    host.struct_size = sizeof host;
    cw_options *options = cw_options_new(NULL);
    ck_assert(cw_options_parse(options, address, host.directions, NULL));
    ck_assert(cw_options_parse(options, keys, host.directions, NULL));
    cw_carrier *carrier = cw_carrier_open(options, &host, problem);
    cw_options_free(options);
    return carrier;
}

/* Listens on a free port of loopback, which senders then use. */
static cw_carrier *open_receiver(const char *keys, cw_carrier_host host)
{
    host.directions = CW_RECEIVE;
    cw_carrier *carrier = NULL;
    while (!carrier) {
        struct sockaddr_in bound = {AF_INET, .sin_addr.s_addr = htonl(INADDR_LOOPBACK)};
        socklen_t size = sizeof bound;
        int probe = socket(AF_INET, SOCK_DGRAM, 0);
        ck_assert(probe >= 0 && bind(probe, (struct sockaddr *)&bound, size) == 0);
        getsockname(probe, (struct sockaddr *)&bound, &size);
        close(probe);
        snprintf(address, sizeof address, "127.0.0.1:%u", ntohs(bound.sin_port));
        carrier = try_open(keys, host, NULL);
    }
    return carrier;
}

static cw_carrier *open_sender(const char *keys, size_t send_bundles)
{
    cw_problem problem;
    cw_carrier *carrier = try_open(
        keys, (cw_carrier_host){.directions = CW_SEND, .send_bundles = send_bundles}, &problem);
    ck_assert_msg(carrier, "%s", problem.message);
    return carrier;
}

static void done(void *context, cw_outcome outcome)
{
    (void)context;
    outcomes[outcome]++;
}

static cw_result ship(cw_carrier *carrier, size_t size, cw_urgency urgency, int timeout)
{
    cw_shipment shipment = {sizeof shipment, bundle, size, urgency, done, NULL};
    return cw_carrier_send(carrier, &shipment, timeout, NULL);
}

typedef struct reading {
    const char *name;
    uint64_t value;
} reading;

static void pick(void *context, const char *name, uint64_t value)
{
    reading *wanted = context;
    if (strcmp(name, wanted->name) == 0)
        wanted->value = value;
}

static uint64_t counter(cw_carrier *carrier, const char *name)
{
    reading wanted = {name, UINT64_MAX};
    cw_carrier_count(carrier, pick, &wanted);
    REQUIRE(wanted.value != UINT64_MAX);
    return wanted.value;
}

enum {
    THREADS = 4,
    EACH = 25
};

static void *send_numbers(void *carrier)
{
    static atomic_int threads;
    uint8_t thread = (uint8_t)threads++;
    for (int i = 0; i < EACH; i++) {
        uint8_t bytes[] = {0x9f, thread, (uint8_t)i};
        cw_shipment copied = {sizeof copied, bytes, sizeof bytes, .urgency = thread % 3 - 1};
        REQUIRE(cw_carrier_send(carrier, &copied, CW_FOREVER, NULL) == CW_OK);
        counter(carrier, "frames_sent");
    }
    return NULL;
}

TEST(threads_share_a_carrier_and_each_keeps_its_order)
{
    cw_carrier *receiver = open_receiver("", (cw_carrier_host){0});
    cw_carrier *sender = open_sender("rate=100Mbps", 2);
    pthread_t threads[THREADS];
    for (int i = 0; i < THREADS; i++)
        pthread_create(&threads[i], NULL, send_numbers, sender);

    uint8_t next[THREADS] = {0};
    for (int i = 0; i < THREADS * EACH; i++) {
        cw_arrival *arrival;
        REQUIRE(cw_carrier_receive(receiver, &arrival, CW_FOREVER, NULL) == CW_OK);
        const uint8_t *bytes = cw_arrival_data(arrival);
        REQUIRE(cw_arrival_size(arrival) == 3 && bytes[2] == next[bytes[1]]++);
        cw_arrival_free(arrival);
    }
    for (int i = 0; i < THREADS; i++)
        pthread_join(threads[i], NULL);
    ck_assert_int_eq(cw_carrier_flush(sender, CW_FOREVER), CW_OK);
    ck_assert_int_eq(counter(sender, "bundles_sent"), (long)THREADS * EACH);
    cw_carrier_close(sender);
    cw_carrier_close(receiver);
}

TEST(a_full_queue_holds_back_only_its_own_urgency)
{
    cw_carrier *receiver = open_receiver("", (cw_carrier_host){0});
    cw_carrier *sender = open_sender("rate=100kbps,pdu_size=100", 1);
    ck_assert_int_eq(ship(sender, sizeof bundle, CW_BULK, 0), CW_OK);
    ck_assert_int_eq(ship(sender, 10, CW_BULK, 0), CW_TIMED_OUT);
    ck_assert_int_eq(ship(sender, 10, CW_BULK, 5), CW_TIMED_OUT);
    WAIT_UNTIL(counter(receiver, "frames_received"));
    ck_assert_int_eq(ship(sender, 10, CW_EXPEDITED, 0), CW_OK);
    WAIT_UNTIL(outcomes[CW_SENT] == 1);
    ck_assert_int_eq(cw_carrier_flush(sender, 1), CW_TIMED_OUT);

    cw_carrier_recall(sender);
    ck_assert_int_eq(ship(sender, 20, CW_NORMAL, 0), CW_OK);
    ck_assert_int_eq(cw_carrier_flush(sender, CW_FOREVER), CW_OK);
    ck_assert(outcomes[CW_SENT] == 2 && outcomes[CW_RETURNED] == 1);
    WAIT_UNTIL(counter(receiver, "cancelled_transfers") == 1);
    cw_carrier_close(sender);
    cw_carrier_close(receiver);
}

static void set_loopback(bool up)
{
    struct ifreq request = {.ifr_name = "lo", .ifr_flags = up ? IFF_UP : 0};
    int control = socket(AF_INET, SOCK_DGRAM, 0);
    REQUIRE(control >= 0 && ioctl(control, SIOCSIFFLAGS, &request) == 0);
    close(control);
}

static void count_change(void *context, bool up)
{
    atomic_int *changes = context;
    REQUIRE(cw_carrier_is_up(subject, NULL) == up);
    changes[up]++;
}

TEST(an_outage_is_announced_and_returns_only_what_was_leaving)
{
    if (unshare(CLONE_NEWNET) != 0) {
        printf("skipped: network namespaces are not allowed: %s\n", strerror(errno));
        return;
    }
    static atomic_int changes[2];
    set_loopback(true);
    snprintf(address, sizeof address, "127.0.0.1:4556");
    cw_carrier_host host = {.directions = CW_SEND, .context = changes, .changed = count_change};
    subject = try_open("rate=100kbps,pdu_size=100", host, NULL);
    ck_assert_int_eq(ship(subject, sizeof bundle, CW_NORMAL, 0), CW_OK);
    WAIT_UNTIL(counter(subject, "frames_sent"));

    set_loopback(false);
    WAIT_UNTIL(changes[false] == 1);
    ck_assert_int_eq(outcomes[CW_RETURNED], 1);
    ck_assert_int_eq(ship(subject, 10, CW_NORMAL, 0), CW_OK);
    ck_assert_int_eq(cw_carrier_flush(subject, 5), CW_TIMED_OUT);

    set_loopback(true);
    ck_assert_int_eq(cw_carrier_flush(subject, CW_FOREVER), CW_OK);
    cw_carrier_close(subject);
    ck_assert(changes[true] == 1 && outcomes[CW_SENT] == 1 && outcomes[CW_RETURNED] == 1);
}

static void *send_until_stopped(void *carrier)
{
    REQUIRE(ship(carrier, 10, CW_NORMAL, CW_FOREVER) == CW_STOPPED);
    return NULL;
}

static void stop_subject(int number)
{
    (void)number;
    cw_carrier_stop(subject); /* NOLINT(bugprone-signal-handler,cert-sig30-c): it is safe there */
}

TEST(a_stop_from_a_signal_ends_waits_and_returns_bundles)
{
    cw_carrier *receiver = open_receiver("", (cw_carrier_host){0});
    subject = open_sender(CRAWL, 2);
    ck_assert(ship(subject, sizeof bundle, CW_NORMAL, 0) == CW_OK);
    ck_assert(ship(subject, sizeof bundle, CW_NORMAL, 0) == CW_OK);
    pthread_t thread;
    pthread_create(&thread, NULL, send_until_stopped, subject);
    WAIT_UNTIL(counter(subject, "frames_sent"));
    signal(SIGUSR1, stop_subject);
    raise(SIGUSR1);
    pthread_join(thread, NULL);

    ck_assert(!cw_carrier_is_up(subject, NULL));
    WAIT_UNTIL(counter(subject, "bundles_returned") == 2);
    ck_assert(counter(subject, "frames_sent"));
    cw_carrier_close(subject);
    ck_assert(outcomes[CW_RETURNED] == 2 && outcomes[CW_SENT] == 0);

    cw_arrival *arrival;
    ck_assert_int_eq(cw_carrier_receive(receiver, &arrival, 1, NULL), CW_TIMED_OUT);
    cw_carrier_stop(receiver);
    ck_assert_int_eq(cw_carrier_receive(receiver, &arrival, CW_FOREVER, NULL), CW_STOPPED);
    cw_carrier_close(receiver);
}

static void count_arrival(void *context, cw_arrival *arrival)
{
    (void)context;
    sigset_t blocked;
    pthread_sigmask(SIG_BLOCK, NULL, &blocked);
    REQUIRE(sigismember(&blocked, SIGTERM) && counter(subject, "bundles_received"));
    cw_arrival_free(arrival);
    arrivals++;
}

static void keep_line(void *context, cw_severity severity, const char *message)
{
    snprintf(context, 200, "%d %s", severity, message);
}

TEST(held_bundles_wait_up_to_a_bound_and_the_rest_are_counted)
{
    static char line[200];
    cw_set_logger(keep_line, line, CW_SEVERITY_INFO);
    subject = open_receiver("", (cw_carrier_host){.arrived = count_arrival, .receive_bytes = 2500});
    cw_carrier *sender = open_sender("rate=100Mbps", 0);
    cw_carrier_hold(subject, true);
    for (size_t size = 1000; size < 1005; size++)
        ck_assert_int_eq(ship(sender, size, CW_NORMAL, CW_FOREVER), CW_OK);
    WAIT_UNTIL(counter(subject, "bundles_overflowed") == 3);
    ck_assert_int_eq(arrivals, 0);
    cw_carrier_hold(subject, false);
    WAIT_UNTIL(arrivals == 2);
    cw_carrier_close(sender);
    cw_carrier_close(subject);
    ck_assert_int_eq(line[0], '0' + CW_SEVERITY_WARNING);
    assert_contains(line, "dropped a bundle of 1004 bytes");
}

TEST(a_stop_delivers_what_waits_behind_a_gap)
{
    static const char coded[] = "wire=draft-02,fec=25%,fade=10s";
    cw_carrier *receiver = open_receiver(coded, (cw_carrier_host){0});
    cw_options *options = cw_options_new(NULL);
    ck_assert(cw_options_parse(options, coded, CW_SEND, NULL));
    cw_framer *framer = cw_framer_new(options, NULL);
    struct sockaddr_in to = {
        AF_INET, htons(atoi(strchr(address, ':') + 1)), {htonl(INADDR_LOOPBACK)}};
    int sender = socket(AF_INET, SOCK_DGRAM, 0);
    for (size_t size = 100; size <= 102; size++) {
        uint8_t pdu[1472];
        ck_assert(cw_framer_add(framer, &(cw_shipment){sizeof(cw_shipment), bundle, size}, NULL));
        size_t pdu_size = cw_framer_next(framer, pdu, 0);
        if (size != 101)
            ck_assert(sendto(sender, pdu, pdu_size, 0, (struct sockaddr *)&to, sizeof to) > 0);
    }
    WAIT_UNTIL(counter(receiver, "frames_received") == 2);
    ck_assert_uint_eq(counter(receiver, "bundles_received"), 1);

    cw_carrier_stop(receiver);
    for (size_t size = 100; size <= 102; size += 2) {
        cw_arrival *arrival;
        ck_assert_int_eq(cw_carrier_receive(receiver, &arrival, CW_FOREVER, NULL), CW_OK);
        ck_assert_uint_eq(cw_arrival_size(arrival), size);
        cw_arrival_free(arrival);
    }
    close(sender);
    cw_framer_free(framer);
    cw_options_free(options);
    cw_carrier_close(receiver);
}

TEST(a_receiver_says_when_it_lacks_the_senders_fec)
{
    static char line[200];
    cw_set_logger(keep_line, line, CW_SEVERITY_WARNING);
    cw_carrier *receiver = open_receiver("wire=draft-02", (cw_carrier_host){0});
    cw_carrier *sender = open_sender("rate=100Mbps,wire=draft-02,fec=10%", 0);
    ck_assert_int_eq(ship(sender, 20000, CW_NORMAL, 0), CW_OK);
    WAIT_UNTIL(counter(receiver, "frames_received"));
    cw_carrier_close(sender);
    cw_carrier_close(receiver);
    assert_contains(line, "set `fec`");
}

static void close_subject(void *context, cw_outcome outcome)
{
    REQUIRE(ship(subject, 10, CW_BULK, CW_FOREVER) == CW_TIMED_OUT);
    cw_carrier_close(subject);
    done(context, outcome);
}

/* The folder stays open: ThreadSanitizer misses libuv's closes, and takes a reuse for a race. */
static size_t open_descriptors(void)
{
    size_t count = 0;
    static DIR *folder;
    REQUIRE(folder || (folder = opendir("/proc/self/fd")));
    rewinddir(folder);
    while (readdir(folder))
        count++;
    return count;
}

TEST(a_callback_never_waits_and_may_close_its_carrier)
{
    cw_carrier *receiver = open_receiver("", (cw_carrier_host){0});
    size_t before = open_descriptors();
    subject = open_sender("rate=100kbps,pdu_size=100", 1);
    ck_assert_int_eq(ship(subject, sizeof bundle, CW_BULK, 0), CW_OK);
    cw_shipment last = {sizeof last, bundle, 10, CW_EXPEDITED, close_subject, NULL};
    ck_assert_int_eq(cw_carrier_send(subject, &last, 0, NULL), CW_OK);
    WAIT_UNTIL(outcomes[CW_RETURNED] == 1 && open_descriptors() == before);
    ck_assert_int_eq(outcomes[CW_SENT], 1);
    cw_carrier_close(receiver);
}

TEST(what_can_never_work_fails_with_its_cause)
{
    cw_problem problem;
    cw_arrival *arrival;
    cw_carrier *receiver = open_receiver("", (cw_carrier_host){0});
    ck_assert(!try_open("", (cw_carrier_host){.directions = CW_RECEIVE}, &problem));
    assert_contains(problem.message, "cannot listen");
    ck_assert_int_eq(ship(receiver, 10, CW_NORMAL, 0), CW_FAILED);

    cw_carrier *sender = open_sender(CRAWL ",max_bundle_size=100", 0);
    cw_shipment large = {sizeof large, bundle, 101, CW_NORMAL, done, NULL};
    ck_assert_int_eq(cw_carrier_send(sender, &large, 0, &problem), CW_FAILED);
    assert_contains(problem.message, "max_bundle_size");
    ck_assert_int_eq(cw_carrier_receive(sender, &arrival, 0, &problem), CW_FAILED);
    assert_contains(problem.message, "only sends");
    cw_carrier_close(sender);
    cw_carrier_close(receiver);
    ck_assert(!outcomes[CW_REFUSED] && !outcomes[CW_RETURNED]);
}

static const char *const space_links[] = {
    "frames=uslp,spacecraft_id=171,rate=100Mbps",
    "frames=tm,spacecraft_id=171,over=tcp,sync_marker=true,rate=100Mbps",
    "type=epp,over=tcp",
};

TEST_ROWS(space_links_carry_a_bundle, CW_COUNT(space_links))
{
    static const uint8_t packed[5000] = {0x9f, 0x89, 0x07, [sizeof packed - 1] = 0xff};
    cw_carrier *receiver = open_receiver(space_links[row], (cw_carrier_host){0});
    cw_carrier *sender = open_sender(space_links[row], 0);
    cw_shipment shipment = {.struct_size = sizeof shipment, .data = packed, .size = sizeof packed};
    cw_arrival *arrival;
    ck_assert(cw_carrier_send(sender, &shipment, CW_FOREVER, NULL) == CW_OK);
    ck_assert(cw_carrier_receive(receiver, &arrival, CW_FOREVER, NULL) == CW_OK);
    ck_assert_uint_eq(cw_arrival_size(arrival), sizeof packed);
    ck_assert_mem_eq(cw_arrival_data(arrival), packed, sizeof packed);
    cw_arrival_free(arrival);
    cw_carrier_close(sender);
    cw_carrier_close(receiver);
}
