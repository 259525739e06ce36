#include <netinet/in.h>

#include "base/address.h"
#include "tests/unit/support/test.h"

static cw_address parsed(const char *text)
{
    cw_address address;
    cw_error error;
    ck_assert_msg(cw_address_parse(text, 53, &address, &error), "%s", error.message);
    return address;
}

static const struct {
    const char *text, *formatted;
    bool literal;
} good[] = {
    {"127.0.0.1:4556", "127.0.0.1:4556", true},
    {" 192.0.2.1 ", "192.0.2.1:53", true},
    {"[::1]:65535", "[::1]:65535", true},
    {"[2001:db8::1]", "[2001:db8::1]:53", true},
    {"[fe80::1%lo]:1", "[fe80::1%lo]:1", true},
    {"gw-1.example.org.:7", "gw-1.example.org.:7", false},
};

TEST_ROWS(addresses_read_back, CW_COUNT(good))
{
    cw_address address = parsed(good[row].text);
    cw_address_text text = cw_address_format(&address);
    ck_assert_str_eq(text.text, good[row].formatted);

    struct sockaddr_storage socket_address;
    ck_assert(cw_address_literal(&address, &socket_address) == good[row].literal);
    text = cw_sockaddr_format((struct sockaddr *)&socket_address);
    ck_assert_str_eq(text.text, good[row].literal ? good[row].formatted : "an unknown address");
}

static const char *const bad[][2] = {
    {"", "lacks a host"},
    {":4556", "0.0.0.0"},
    {"4556", "127.0.0.1:4556"},
    {"localhost", "lacks a port"},
    {"localhost:", "bad port"},
    {"localhost:0", "1 to 65535"},
    {"localhost:65536", "1 to 65535"},
    {"::1:4556", "brackets"},
    {"[::1", "like ["},
    {"[::1]4556", "like ["},
    {"[localhost]:1", "not an IPv6"},
    {"[::1%]:1", "not an IPv6"},
    {"10.1:1", "not an IPv4"},
    {"010.0.0.1:1", "leading zeros"},
    {"1.2.3.256:1", "not an IPv4"},
    {"a b:1", "neither"},
    {"a..b:1", "neither"},
    {"udp://localhost:1", "URL"},
};

TEST_ROWS(bad_addresses_name_their_fault, CW_COUNT(bad))
{
    cw_address address;
    cw_error error;
    ck_assert(!cw_address_parse(bad[row][0], 0, &address, &error));
    assert_contains(error.message, bad[row][1]);
}

TEST(a_host_must_fit)
{
    char text[300] = "";
    cw_address address;
    for (size_t length = 1; length < sizeof text; length++) {
        text[length - 1] = 'a';
        REQUIRE(cw_address_parse(text, 1, &address, NULL) == (length < sizeof address.host));
    }
}

static bool same(const char *a, const char *b)
{
    cw_address first = parsed(a), second = parsed(b);
    return cw_address_equal(&first, &second);
}

TEST(addresses_compare_by_meaning)
{
    ck_assert(same("[::1]", "[0:0::0001]:53"));
    ck_assert(same("LocalHost", "localhost"));
    ck_assert(!same("[::1]:1", "[::1]:2"));
    ck_assert(!same("[fe80::1%a]", "[fe80::1%b]"));
}
