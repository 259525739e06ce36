#include "cla/mac.h"

#include "tests/unit/support/test.h"

TEST(reads_either_case_and_separator)
{
    cw_mac mac;
    ck_assert(cw_mac_parse("0A-00-5e-Ff-10-01", &mac, NULL));
    ck_assert_mem_eq(mac.octets, "\x0a\x00\x5e\xff\x10\x01", 6);
    ck_assert_str_eq(cw_mac_format(mac).text, "0a:00:5e:ff:10:01");
    ck_assert(!cw_mac_is_group(mac));
    ck_assert(cw_mac_parse("01:00:5e:00:00:01", &mac, NULL) && cw_mac_is_group(mac));
}

static const char *const faulty[] = {"02:00:00:00:02", "02:00:00:00:00:02:03", "2:0:0:0:0:2",
                                     "02:00:00:00:00:0g", "00:00:00:00:00:00"};

TEST_ROWS(a_faulty_address_is_refused_as_one, CW_COUNT(faulty))
{
    cw_mac mac;
    cw_error error;
    ck_assert(cw_mac_resembles(faulty[row]));
    ck_assert(!cw_mac_parse(faulty[row], &mac, &error));
    assert_contains(error.message, faulty[row]);
}

static const char *const hosts[] = {"",        "ab:80",           "::1",
                                    "[::1]:1", "1:2:3:4:5:6:7:8", "a-b-c-d.org"};

TEST_ROWS(a_host_is_not_taken_for_one, CW_COUNT(hosts))
{
    cw_mac mac;
    ck_assert(!cw_mac_resembles(hosts[row]));
    ck_assert(!cw_mac_parse(hosts[row], &mac, NULL));
}
