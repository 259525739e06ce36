/* The resolver runs against name servers that the test plays, on loopback and on the same loop. */
#include <arpa/nameser.h>
#include <errno.h>
#include <net/if.h>
#include <sched.h>
#include <stdio.h>
#include <sys/ioctl.h>
#include <sys/mount.h>
#include <unistd.h>

#include "dns/message.h"
#include "dns/resolver.h"
#include "tests/unit/support/test.h"

enum {
    FLAGS = 2,
    RCODE = 3,
    ADDITIONAL_COUNT = 10,
    RESPONSE_BIT = 0x80,
};

/* It sends each question back, with no answer. */
typedef struct server {
    uv_udp_t socket;
    cw_address address;
    uint8_t rcode;
    bool lacks_edns;
    bool misleads; /* It first answers another question, with the query's ID. */
    uint8_t bytes[NS_PACKETSZ];
} server;

typedef struct outcome {
    bool came;
    cw_error failure;
    cw_dns_name owner;
} outcome;

static uv_loop_t loop;
static cw_resolver *resolver;
static server first, second;

static void lend_buffer(uv_handle_t *socket, size_t size, uv_buf_t *buffer)
{
    (void)size;
    server *self = CW_CONTAINER(socket, server, socket);
    *buffer = uv_buf_init((char *)self->bytes, sizeof self->bytes);
}

static void on_query(uv_udp_t *socket, ssize_t size, const uv_buf_t *buffer,
                     const struct sockaddr *from, unsigned flags)
{
    (void)flags;
    if (size <= 0)
        return;
    server *self = CW_CONTAINER(socket, server, socket);
    uint8_t *bytes = self->bytes, *name = bytes + NS_HFIXEDSZ;
    bool has_edns = cw_load_be16(bytes + ADDITIONAL_COUNT) > 0;
    bytes[FLAGS] |= RESPONSE_BIT;
    bytes[RCODE] = has_edns && self->lacks_edns ? ns_r_formerr : self->rcode;
    memset(bytes + ADDITIONAL_COUNT, 0, sizeof(uint16_t));
    uv_buf_t response =
        uv_buf_init(buffer->base, NS_HFIXEDSZ + strlen((char *)name) + 1 + NS_QFIXEDSZ);
    if (self->misleads) {
        name[1]++;
        uv_udp_try_send(socket, &response, 1, from);
        name[1]--;
    }
    uv_udp_try_send(socket, &response, 1, from);
}

static void serve(server *self, cw_address address)
{
    struct sockaddr_storage bound;
    ck_assert(cw_address_literal(&address, &bound));
    uv_udp_init(&loop, &self->socket);
    ck_assert_int_eq(uv_udp_bind(&self->socket, (struct sockaddr *)&bound, 0), 0);
    uv_udp_getsockname(&self->socket, (struct sockaddr *)&bound, &(int){sizeof bound});
    uv_udp_recv_start(&self->socket, lend_buffer, on_query);
    self->address = address;
    self->address.port = ntohs(((struct sockaddr_in *)&bound)->sin_port);
}

static void start(uint16_t port, const cw_address *asked)
{
    uv_loop_init(&loop);
    serve(&first, (cw_address){"127.0.0.1", port});
    serve(&second, (cw_address){"127.0.0.2", port});
    resolver = cw_resolver_new(&loop, asked, NULL);
    ck_assert_ptr_nonnull(resolver);
}

static void stop(void)
{
    cw_resolver_close(resolver);
    uv_close((uv_handle_t *)&first.socket, NULL);
    uv_close((uv_handle_t *)&second.socket, NULL);
    uv_run(&loop, UV_RUN_DEFAULT);
    ck_assert_int_eq(uv_loop_close(&loop), 0);
}

static void on_result(void *context, const cw_dns_result *result)
{
    outcome *out = context;
    cw_dns_message message;
    out->came = true;
    if (result->failure)
        cw_error_set(&out->failure, "%s", result->failure);
    else if (cw_dns_message_parse(result->response, &message, &out->failure))
        out->owner = message.owner;
}

static cw_dns_query *ask(outcome *out)
{
    *out = (outcome){0};
    return cw_resolver_ask(resolver, "a.example", CW_DNS_TYPE_SVCB, on_result, out);
}

static void await(const outcome *out)
{
    while (!out->came)
        uv_run(&loop, UV_RUN_ONCE);
}

static void expect_answer(void)
{
    outcome out;
    ask(&out);
    await(&out);
    ck_assert_str_eq(out.failure.message, "");
    ck_assert_str_eq(out.owner.text, "a.example");
}

static void expect_failure(const char *cause)
{
    outcome out;
    ask(&out);
    await(&out);
    assert_contains(out.failure.message, cause);
}

TEST(a_failing_rcode_is_named)
{
    first.rcode = ns_r_servfail;
    start(0, &first.address);
    expect_failure("the resolver failed (SERVFAIL)");
    stop();
}

TEST(an_answer_to_another_question_is_passed_over)
{
    first.misleads = true;
    start(0, &first.address);
    expect_answer();
    stop();
}

TEST(a_server_without_edns_answers_every_query)
{
    first.lacks_edns = true;
    start(0, &first.address);
    expect_answer();
    expect_answer();
    stop();
}

TEST(a_new_server_fails_the_queries_under_way_and_takes_the_next)
{
    first.rcode = ns_r_refused;
    start(0, &first.address);
    outcome waiting, cancelled;
    ask(&waiting);
    cw_dns_query_cancel(ask(&cancelled));
    ck_assert(cw_resolver_set_server(resolver, &second.address, NULL));
    ck_assert(!waiting.came);
    await(&waiting);
    assert_contains(waiting.failure.message, "the resolver was changed");
    expect_answer();
    ck_assert(!cancelled.came);
    stop();
}

TEST(closing_calls_nobody_back)
{
    start(0, &first.address);
    outcome record, host = {0};
    ask(&record);
    cw_resolver_find_host(resolver, &(cw_address){"gw.example", 1}, on_result, &host);
    stop();
    ck_assert(!record.came && !host.came);
}

/* Gives this process a network with only loopback, and a resolv.conf of its own. */
static bool enter_system_of_two_servers(void)
{
    if (unshare(CLONE_NEWNET | CLONE_NEWNS) != 0 ||
        mount("none", "/", "none", MS_REC | MS_PRIVATE, NULL) != 0)
        return false;
    int control = socket(AF_INET, SOCK_DGRAM, 0);
    ck_assert_int_eq(
        ioctl(control, SIOCSIFFLAGS, &(struct ifreq){.ifr_name = "lo", .ifr_flags = IFF_UP}), 0);
    close(control);

    char path[] = "/tmp/causeway-resolv-XXXXXX";
    int file = mkstemp(path);
    ck_assert_int_gt(dprintf(file, "nameserver 127.0.0.1\nnameserver 127.0.0.2\n"), 0);
    close(file);
    bool mounted = mount(path, "/etc/resolv.conf", "none", MS_BIND, NULL) == 0;
    unlink(path);
    return mounted;
}

TEST(the_systems_next_server_is_asked_when_one_fails)
{
    if (!enter_system_of_two_servers()) {
        printf("skipped: namespaces are not allowed: %s\n", strerror(errno));
        return;
    }
    first.rcode = ns_r_refused;
    start(NS_DEFAULTPORT, &(cw_address){0});
    expect_answer();
    second.rcode = ns_r_servfail;
    expect_failure("SERVFAIL");
    stop();
}
