/* Two speakers run on one loop, over loopback and with pinned keys. */
#include <netinet/in.h>
#include <stdio.h>
#include <unistd.h>

#include "base/log.h"
#include "dpp/rib/rib.h"
#include "dpp/speaker.h"
#include "tests/unit/support/test.h"

typedef struct host {
    cw_dpp_settings settings;
    cw_dpp_peer_settings peers[2];
    char key_path[64];
    cw_public_key public_key;
    cw_eid node;
    cw_fib *fib;
    cw_rib *rib;
    cw_speaker *speaker;

    /* This is what it last reported of its first peer. */
    size_t rows;
    bool established;
    cw_address_text address;
    cw_error last_error;
} host;

static uv_loop_t loop;
static char folder[] = "/tmp/causeway-speaker-XXXXXX";
static host a, b; /* a dials b */

/* The socket stays bound, so that no other test gets the port, and lets the speaker share it. */
static cw_address reserve_address(void)
{
    struct sockaddr_in address = {.sin_family = AF_INET, .sin_addr.s_addr = htonl(INADDR_LOOPBACK)};
    int holder = socket(AF_INET, SOCK_STREAM, 0);
    ck_assert_int_eq(bind(holder, (struct sockaddr *)&address, sizeof address), 0);
    setsockopt(holder, SOL_SOCKET, SO_REUSEADDR, &(int){1}, sizeof(int));
    getsockname(holder, (struct sockaddr *)&address, &(socklen_t){sizeof address});
    return (cw_address){"127.0.0.1", ntohs(address.sin_port)};
}

static void make_key(host *self)
{
    cw_private_key key;
    cw_private_key_generate(&key);
    unlink(self->key_path);
    ck_assert(cw_private_key_save(self->key_path, &key, NULL));
    self->public_key = key.public_key;
}

static void wake(void *context)
{
    host *self = context;
    if (self->speaker)
        cw_speaker_wake(self->speaker);
}

static void prepare(host *self, const char *domain, uint32_t allocator)
{
    snprintf(self->key_path, sizeof self->key_path, "%s/%s", folder, domain);
    make_key(self);
    self->settings = cw_dpp_settings_default();
    self->settings.domain = domain;
    self->settings.key_path = self->key_path;
    self->settings.dns.resolver = reserve_address();
    self->settings.peers = self->peers;
    self->settings.peer_count = 1;
    self->node = (cw_eid){CW_EID_IPN, .ipn = {allocator, 1, 0}};
    self->fib = cw_fib_new();
    self->rib = cw_rib_new(self->fib, &(cw_rib_settings){domain, self->node, .controller = true},
                           &(cw_rib_host){.context = self, .wake = wake});
}

static void note(void *context, const cw_peer_status *status)
{
    host *self = context;
    if (self->rows++ > 0)
        return;
    self->established = strcmp(status->state, "established") == 0;
    snprintf(self->address.text, sizeof self->address.text, "%s", status->address);
    cw_error_set(&self->last_error, "%s", status->last_error);
}

static void look(void)
{
    a.rows = b.rows = 0;
    cw_speaker_each_peer(a.speaker, note, &a);
    cw_speaker_each_peer(b.speaker, note, &b);
}

#define RUN_UNTIL(condition)             \
    for (look(); !(condition); look()) { \
        uv_run(&loop, UV_RUN_ONCE);      \
    }

static void set_up(void)
{
    cw_log_set_level(CW_LOG_ERROR);
    uv_loop_init(&loop);
    ck_assert_ptr_nonnull(mkdtemp(folder));
    prepare(&a, "a.example", 1);
    prepare(&b, "b.example", 2);
    b.settings.listen = reserve_address();
    a.peers[0] = (cw_dpp_peer_settings){"b.example", b.settings.listen,
                                        .public_keys = {b.public_key}, .public_key_count = 1};
    b.peers[0] = (cw_dpp_peer_settings){"a.example", .passive = true, .public_keys = {a.public_key},
                                        .public_key_count = 1};
    b.speaker = cw_speaker_start(&loop, &b.settings, &b.node, b.rib, NULL);
    a.speaker = cw_speaker_start(&loop, &a.settings, &a.node, a.rib, NULL);
    ck_assert(a.speaker && b.speaker);
    RUN_UNTIL(a.established && b.established);
}

static void on_stopped(void *context)
{
    host *self = context;
    self->speaker = NULL;
    cw_rib_free(self->rib);
    cw_fib_free(self->fib);
    unlink(self->key_path);
}

static void tear_down(void)
{
    cw_speaker_stop(a.speaker, on_stopped, &a);
    cw_speaker_stop(b.speaker, on_stopped, &b);
    uv_run(&loop, UV_RUN_DEFAULT);
    ck_assert(!a.speaker && !b.speaker);
    ck_assert_int_eq(uv_loop_close(&loop), 0);
    rmdir(folder);
}

static void reconfigure(host *self)
{
    ck_assert(cw_speaker_reconfigure(self->speaker, &self->settings, NULL));
    look();
}

TEST(a_key_is_rotated_with_the_peering_up_until_the_old_one_is_unpinned)
{
    set_up();
    make_key(&a);
    b.peers[0].public_keys[b.peers[0].public_key_count++] = a.public_key;
    reconfigure(&b);
    reconfigure(&a);
    ck_assert(a.established && b.established);

    b.peers[0].public_keys[0] = a.public_key;
    b.peers[0].public_key_count = 1;
    reconfigure(&b);
    ck_assert(!b.established);
    RUN_UNTIL(!a.established);
    assert_contains(a.last_error.message, "settings for this peering changed (code 102)");
    RUN_UNTIL(a.established && b.established);
    tear_down();
}

TEST(other_peers_and_the_resolver_change_with_the_peering_up)
{
    set_up();
    cw_address_text stream = b.address;
    a.peers[a.settings.peer_count++] = (cw_dpp_peer_settings){.domain = "c.example"};
    reconfigure(&a);
    ck_assert_uint_eq(a.rows, 2);
    uv_run(&loop, UV_RUN_NOWAIT); /* This starts a lookup. */
    a.settings.dns.resolver = reserve_address();
    reconfigure(&a);
    a.settings.peer_count = 1;
    reconfigure(&a);
    ck_assert_uint_eq(a.rows, 1);
    ck_assert(a.established && b.established);
    ck_assert_str_eq(b.address.text, stream.text);
    tear_down();
}

TEST(a_removed_peer_is_told_and_then_refused)
{
    set_up();
    b.settings.peer_count = 0;
    reconfigure(&b);
    ck_assert_uint_eq(b.rows, 0);
    RUN_UNTIL(strstr(a.last_error.message, "removed from the settings"));
    RUN_UNTIL(strstr(a.last_error.message, "a.example is not a configured peer"));
    tear_down();
}

TEST_ROWS(a_removed_peers_routes_go_at_once_whether_live_or_stale, 2)
{
    set_up();
    cw_pattern nodes = cw_pattern_from_nodes(1, 0, UINT32_MAX);
    cw_rib_advertise(
        a.rib,
        &(cw_advertisement){.patterns = &nodes, .pattern_count = 1, .window = CW_ROUTE_ALWAYS}, 1);
    RUN_UNTIL(cw_fib_route_count(b.fib) == 1);
    if (row == 1) {
        a.settings.peer_count = 0;
        reconfigure(&a);
        RUN_UNTIL(cw_rib_stale_routes(b.rib, "a.example") == 1);
    }
    b.settings.peer_count = 0;
    reconfigure(&b);
    while (cw_rib_work(b.rib, cw_time_now(), cw_ticks_now()))
        continue;
    ck_assert_uint_eq(cw_fib_route_count(b.fib), 0);
    tear_down();
}

TEST(bad_settings_change_nothing)
{
    set_up();
    cw_error error;
    cw_dpp_settings bad = b.settings;
    bad.peer_count = 0;
    bad.key_path = folder;
    ck_assert(!cw_speaker_reconfigure(b.speaker, &bad, &error));
    assert_contains(error.message, folder);
    bad.key_path = b.key_path;
    bad.listen = reserve_address();
    ck_assert(!cw_speaker_reconfigure(b.speaker, &bad, &error));
    assert_contains(error.message, "needs a restart");
    look();
    ck_assert(b.rows == 1 && b.established);

    /* A failed start leaves neither a handle nor its port behind. */
    bad.dns.resolver = (cw_address){"localhost", 53};
    for (int attempt = 0; attempt < 2; attempt++) {
        ck_assert_ptr_null(cw_speaker_start(&loop, &bad, &b.node, b.rib, &error));
        assert_contains(error.message, "resolver localhost:53");
    }
    tear_down();
}
