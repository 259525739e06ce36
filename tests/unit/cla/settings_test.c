#include "cla/settings.h"

#include "tests/unit/support/test.h"

#define UDP "name=a type=btpu-udp "
#define ETHERNET "name=a type=btpu-ethernet interface=eth1 "
#define TCPCL "name=a type=tcpcl "
#define TO(last) "rate=1Mbps remote=02:00:00:00:00:0" #last " "

static cw_error error;
static const char *key;

/* Sets each key=value in turn, and validates. */
static bool load(cw_link_settings *settings, const char *pairs)
{
    static char words[512];
    ck_assert_ptr_nonnull(memccpy(words, pairs, '\0', sizeof words));
    cw_link_settings_init(settings);
    for (char *word = strtok(words, " "); word; word = strtok(NULL, " ")) {
        key = strsep(&word, "=");
        if (!cw_link_settings_set(settings, key, word, &error))
            return false;
    }
    return cw_link_settings_validate(settings, &key, &error);
}

static cw_link_settings valid(const char *pairs)
{
    cw_link_settings settings;
    ck_assert_msg(load(&settings, pairs), "%s", error.message);
    return settings;
}

TEST(defaults)
{
    cw_link_settings settings = valid(UDP "listen=127.0.0.1");
    ck_assert_str_eq(cw_link_end_format(&settings.listen).text, "127.0.0.1:4556");
    ck_assert_str_eq(cw_link_end_format(&settings.remote).text, "");
    ck_assert_int_eq(settings.wire, CW_BTPU_DRAFT_00);
    ck_assert_uint_eq(settings.window, 16);
    ck_assert_uint_eq(settings.repeat, 1);
    ck_assert_uint_eq(settings.ethertype, 0x88b5);
    ck_assert_uint_eq(settings.max_bundle_size, 256 << 20);
    ck_assert(cw_link_settings_receives(&settings) && !cw_link_settings_sends(&settings));
}

TEST(tcp_needs_no_rate_and_tcpcl_no_remote_to_send)
{
    ck_assert_uint_eq(valid("name=a type=mtcp remote=[::1]").rate, CW_RATE_UNLIMITED);
    cw_link_settings settings = valid(TCPCL "listen=[::1]"), with_neighbor = settings;
    with_neighbor.neighbor = (cw_eid_text){"ipn:2.0"};
    ck_assert(!cw_link_settings_sends(&settings) && cw_link_settings_sends(&with_neighbor));
    ck_assert(!cw_link_settings_equal(&settings, &with_neighbor));
}

TEST(fec_is_a_percentage_or_off)
{
    cw_link_settings settings = valid(UDP "listen=[::1] wire=draft-02 fec=10%");
    ck_assert_uint_eq(settings.fec, 10);
    ck_assert(cw_link_settings_set(&settings, "fec", "25 %", NULL) && settings.fec == 25);
    ck_assert(cw_link_settings_set(&settings, "fec", "Off", NULL) && settings.fec == 0);
}

TEST(keys_come_in_any_order)
{
    cw_link_settings settings =
        valid("remote=02-00-00-00-00-0A rate=1Gbit/s wire=DRAFT-02 pdu_size=9000 fixed_size=true "
              "ethertype=0x88B6 window=64 repeat=2 overhead=38 reassembly_timeout=2m listen=none "
              "max_bundle_size=2GiB " ETHERNET);
    ck_assert_str_eq(cw_link_end_format(&settings.remote).text, "02:00:00:00:00:0a");
    ck_assert_uint_eq(settings.rate, 1000000000);
    ck_assert_int_eq(settings.wire, CW_BTPU_DRAFT_02);
    ck_assert(settings.pdu_size == 9000 && settings.fixed_size && settings.ethertype == 0x88b6);
    ck_assert(settings.window == 64 && settings.repeat == 2 && settings.overhead == 38);
    ck_assert_int_eq(settings.reassembly_timeout, 2 * CW_MINUTE);
    ck_assert_uint_eq(settings.reassembly_memory, UINT64_C(8) << 30);
    ck_assert(cw_link_settings_sends(&settings) && !cw_link_settings_receives(&settings));
}

static const struct {
    const char *pairs, *key, *message;
} faults[] = {
    {"type=btpu-udp", "name", "needs a `name`"},
    {"name=a", "type", "needs a `type`"},
    {"name=a\x1b", "name", "cannot be shown"},
    {"name=", "name", "from 1 to 63"},
    {"type=carrier", "type", "btpu-ethernet"},
    {"colour=red", "colour", "no setting"},
    {UDP, "remote", "`remote` to send"},
    {UDP "remote=127.0.0.1", "rate", "needs a `rate`"},
    {UDP "remote=0.0.0.0 rate=1Mbps", "remote", "any address"},
    {UDP TO(2), "remote", "host and port"},
    {UDP "listen=[::1] ethertype=0x88b5", "ethertype", "does not apply to a btpu-udp link"},
    {UDP "pdu_size=65508", "pdu_size", "between 32 and 65507"},
    {UDP "window=3", "window", "4095"},
    {UDP "reassembly_timeout=0", "reassembly_timeout", "between"},
    {UDP "listen=[::1] reassembly_memory=1MiB", "reassembly_memory", "one bundle of 256 MiB"},
    {"name=a type=btpu-ethernet", "interface", "needs `interface`"},
    {"interface=a-name-too-long-for-linux", "interface", "from 1 to 15"},
    {ETHERNET "listen=none", "remote", "`remote` to send"},
    {ETHERNET "listen=127.0.0.1", "listen", "MAC address"},
    {ETHERNET "remote=02:00:00:00:02", "remote", "not a MAC address"},
    {ETHERNET "hop_limit=2", "hop_limit", "does not apply"},
    {ETHERNET "ethertype=1500", "ethertype", "1536"},
    {ETHERNET "from=ff:ff:ff:ff:ff:ff", "from", "one sender"},
    {UDP "fec=10", "fec", "such as 10%"},
    {UDP "fec=0.1", "fec", "such as 10%"},
    {UDP "fec=101%", "fec", "up to 100%"},
    {UDP "listen=[::1] fec=10%", "fec", "wire: draft-02"},
    {"name=a type=udp remote=[::1]", "rate", "needs a `rate`"},
    {"name=a type=udp listen=[::1] window=8", "window", "does not apply to a udp link"},
    {"name=a type=mtcp listen=[::1] keepalive=5s", "keepalive", "does not apply"},
    {"name=a type=stcp listen=[::1] tls_ca=a", "tls_ca", "does not apply"},
    {TCPCL, "remote", "`remote` to send"},
    {TCPCL "keepalive=1500ms", "keepalive", "whole number of seconds"},
    {TCPCL "listen=[::1] tls_certificate=a tls_key=b", "tls_ca", "TLS needs `tls_ca` too"},
};

TEST_ROWS(a_fault_names_its_key_and_cause, CW_COUNT(faults))
{
    cw_link_settings settings;
    ck_assert(!load(&settings, faults[row].pairs));
    ck_assert_str_eq(key, faults[row].key);
    assert_contains(error.message, faults[row].message);
}

TEST(a_bad_value_changes_nothing)
{
    cw_link_settings before = valid(UDP "listen=127.0.0.1"), after = before;
    size_t count = 0;
    for (; cw_link_settings_key(count); count++)
        ck_assert(!cw_link_settings_set(&after, cw_link_settings_key(count), "\x01:/", NULL));
    ck_assert_uint_gt(count, 12);
    ck_assert(cw_link_settings_equal(&before, &after) && before.given == after.given);
}

TEST(equality_is_of_meaning)
{
    cw_link_settings plain = valid(UDP "listen=127.0.0.1");
    cw_link_settings spelt_out = valid(UDP "listen=127.0.0.1:4556 window=16");
    cw_link_settings moved = valid(UDP "listen=127.0.0.1:4557");
    cw_link_settings wider = valid(UDP "listen=127.0.0.1 window=17");
    ck_assert(cw_link_settings_equal(&plain, &spelt_out));
    ck_assert(!cw_link_settings_equal(&plain, &moved));
    ck_assert(!cw_link_settings_equal(&plain, &wider));
}

static const struct {
    const char *earlier, *later, *key;
} pairs[] = {
    {UDP "listen=127.0.0.1:1", UDP "listen=127.0.0.1:2", NULL},
    {UDP "listen=127.0.0.1", UDP "listen=127.0.0.2", NULL},
    {UDP "listen=0.0.0.0", UDP "listen=[::1]", NULL},
    {UDP "listen=239.0.0.1 interface=a", UDP "listen=239.0.0.1 interface=b", NULL},
    {UDP "listen=127.0.0.1", UDP "listen=127.0.0.1", "listen"},
    {UDP "listen=127.0.0.1", UDP "listen=0.0.0.0", "listen"},
    {UDP "listen=localhost", UDP "listen=127.0.0.1", "listen"},
    {TCPCL "listen=0.0.0.0", TCPCL "listen=LocalHost", "listen"},
    {UDP "listen=[::]", UDP "listen=127.0.0.1", "listen"},
    {UDP "listen=127.0.0.1", TCPCL "listen=127.0.0.1", NULL},
    {UDP "listen=127.0.0.1", "name=b type=udp listen=127.0.0.1", "listen"},
    {TCPCL "listen=127.0.0.1", "name=b type=mtcp listen=127.0.0.1", "listen"},
    {ETHERNET, ETHERNET "ethertype=0x88b6", NULL},
    {ETHERNET, ETHERNET TO(2) "listen=none", NULL},
    {ETHERNET, ETHERNET, "interface"},
    {ETHERNET TO(2), ETHERNET TO(2), "interface"},
};

TEST_ROWS(links_may_not_compete_for_an_address, CW_COUNT(pairs))
{
    cw_link_settings earlier = valid(pairs[row].earlier), later = valid(pairs[row].later);
    key = NULL;
    ck_assert(cw_link_settings_reconcile(&earlier, &later, &key, &error) == !pairs[row].key);
    ck_assert_pstr_eq(key, pairs[row].key);
}

TEST(neighbors_on_one_interface_each_hear_their_own_remote)
{
    cw_link_settings one = valid(ETHERNET TO(2)), other = valid(ETHERNET TO(3));
    ck_assert(cw_link_settings_reconcile(&one, &other, &key, &error));
    ck_assert_str_eq(cw_mac_format(one.from).text, "02:00:00:00:00:02");
    ck_assert_str_eq(cw_mac_format(other.from).text, "02:00:00:00:00:03");
}
