/* The test plays the gateway, so that it can stop in the middle of a snapshot. */
#include "gateway/follow/follower.h"

#include <poll.h>
#include <sys/socket.h>
#include <unistd.h>

#include "base/file.h"
#include "gateway/control/protocol.h"
#include "gateway/follow/sync.h"
#include "tests/unit/support/test.h"

static cw_follower *follower;

/*
 * Sends byte by byte, since a stream may be cut anywhere. Returns true if the follower saw a
 * change.
 */
static bool say(int peer, const char *subject, cw_buffer *body)
{
    size_t size;
    uint8_t *start =
        cw_message_start(json_pack("{sb}", subject, true), body ? body->size : 0, &size);
    bool changed = false;
    for (size_t i = 0; i < size + (body ? body->size : 0); i++) {
        REQUIRE(write(peer, i < size ? &start[i] : &body->data[i - size], 1) == 1);
        struct pollfd unread = {cw_follower_descriptor(follower), POLLIN, 0};
        while (poll(&unread, 1, 0) > 0)
            changed |= cw_follower_work(follower);
    }
    free(start);
    cw_buffer_release(body);
    return changed;
}

static cw_eid node(uint32_t number)
{
    return (cw_eid){CW_EID_IPN, .ipn = {5, number, 0}};
}

static int answer_call(int listener)
{
    while (cw_follower_descriptor(follower) < 0)
        cw_follower_wait(follower, CW_SECOND);
    int peer = accept(listener, NULL, NULL);
    cw_buffer *body = NULL;
    ck_assert(cw_sync_add_links(&body, &(cw_sync_links){node(99), .controller = true}));
    ck_assert(!say(peer, "links", body));
    return peer;
}

static bool say_route(int peer, uint32_t number)
{
    cw_route_source source = {CW_ROUTE_STATIC, CW_ROUTE_SOURCE_LIVE, "static"};
    cw_route_attributes attributes = {&source, node(50), .window = CW_ROUTE_ALWAYS};
    cw_route route = {.attributes = &attributes, .serial = number};
    cw_buffer *body = NULL;
    ck_assert(
        cw_sync_add_row(&body, &(cw_fib_row){cw_pattern_from_nodes(5, number, number), &route, 0}));
    return say(peer, "routes", body);
}

static bool routes_to(uint32_t number)
{
    cw_eid to = node(number);
    cw_follower_hop hop;
    return cw_follower_route(follower, &to, 0, 0, &hop);
}

static void hang_up(int peer)
{
    close(peer);
    while (cw_follower_descriptor(follower) >= 0)
        ck_assert(!cw_follower_wait(follower, CW_SECOND));
}

TEST(only_a_whole_snapshot_replaces_the_table)
{
    static const char text[] = "node: ipn:5.99.0\nstate_dir: .\n";
    char folder[] = "/tmp/causeway-follower-XXXXXX";
    ck_assert(mkdtemp(folder) && chdir(folder) == 0);
    ck_assert(!cw_follower_open("g.yaml", NULL, NULL));
    ck_assert(
        cw_file_create("g.yaml", 0600, (cw_span){(const uint8_t *)text, sizeof text - 1}, NULL));
    follower = cw_follower_open("g.yaml", NULL, NULL);
    ck_assert(follower && !cw_follower_work(follower));

    int listener = cw_control_listen(folder, NULL), peer = answer_call(listener);
    ck_assert(!say_route(peer, 1) && !cw_follower_table(follower) && !routes_to(1));
    ck_assert(say(peer, "synced", NULL) && routes_to(1) && cw_follower_is_current(follower));
    ck_assert(say_route(peer, 2) && routes_to(2) && !cw_follower_work(follower));
    hang_up(peer);

    peer = answer_call(listener);
    ck_assert(!say_route(peer, 3) && !cw_follower_is_current(follower));
    hang_up(peer);

    peer = answer_call(listener);
    ck_assert(!say_route(peer, 4) && routes_to(1) && !routes_to(4));
    ck_assert(say(peer, "synced", NULL) && routes_to(4) && !routes_to(1) && !routes_to(3));

    cw_follower_close(follower);
    cw_control_unlink(folder);
    ck_assert(unlink("g.yaml") == 0 && rmdir(folder) == 0);
}
