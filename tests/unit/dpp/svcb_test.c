#include <stdio.h>

#include "dpp/dns/svcb.h"
#include "tests/unit/support/test.h"

/* These are answers in hex, to the question _dtn_domain.a.org. */
#define QUESTION "0b5f64746e5f646f6d61696e 0161 036f7267 00 0040 0001"
#define ASKED "c00c"
#define OTHER "0162 036f7267 00" /* This spells b.org. */
#define ALGORITHM "ff00 0007 65643235353139"
#define KEY "ff01 0020 19bf44096984cdfe8541bac167dc3b96c85086aa30b6b6cb0c5c38ad703166e1"
#define PLAIN "0001 00" ALGORITHM KEY

enum {
    OK = 0x8180,
    AUTHENTICATED = 0x81a0,
    CNAME = 5,
    SVCB = 64,
};

typedef struct answer_record {
    const char *owner;
    unsigned type;
    const char *data;
} answer_record;

typedef struct response {
    unsigned flags;
    answer_record records[4];
} response;

static cw_buffer *encode(const response *wanted)
{
    char hex[2048];
    unsigned count = 0;
    while (count < CW_COUNT(wanted->records) && wanted->records[count].owner)
        count++;
    int length = sprintf(hex, "1234 %04x 0001 %04x 0000 0000" QUESTION, wanted->flags, count);
    for (const answer_record *each = wanted->records; each < wanted->records + count; each++) {
        cw_buffer *data = test_hex(each->data);
        length += sprintf(hex + length, "%s %04x 0001 00000000 %04zx %s", each->owner, each->type,
                          data->size, each->data);
        cw_buffer_release(data);
    }
    return test_hex(hex);
}

static bool parse(const response *wanted, bool dnssec, cw_svcb_answer *answer, cw_error *error)
{
    cw_dpp_dns_settings settings = cw_dpp_settings_default().dns;
    settings.require_dnssec = dnssec;
    cw_buffer *bytes = encode(wanted);
    bool parsed = cw_svcb_parse(cw_buffer_span(bytes), &settings, answer, error);
    cw_buffer_release(bytes);
    return parsed;
}

static const response rich = {
    OK,
    {
        {ASKED, SVCB,
         "0007" OTHER "0000 0004 0003ff01 0001 0007 026832 03647070 0002 0000"
         "0003 0002 11cc 0004 0004 c0000201"
         "0006 0010 20010db8000000000000000000000001 1234 0000" ALGORITHM KEY},
        {ASKED, SVCB, "0002 00 ff00 0003 727361" KEY},
        {ASKED, SVCB, "0003 00" ALGORITHM KEY},
        {OTHER, SVCB, PLAIN},
    },
};

TEST(usable_records_come_in_order_of_priority)
{
    cw_svcb_answer answer;
    ck_assert(parse(&rich, false, &answer, NULL));
    ck_assert_uint_eq(answer.count, 2);
    ck_assert_str_eq(answer.home.text, "a.org");
    const cw_svcb_record *first = &answer.records[0], *second = &answer.records[1];
    ck_assert_uint_eq(first->priority, 3);
    ck_assert_str_eq(first->target.text, "");
    ck_assert_uint_eq(first->port, CW_DPP_PORT_DEFAULT);
    ck_assert_uint_eq(first->key.bytes[0], 0x19);
    ck_assert_str_eq(second->target.text, "b.org");
    ck_assert_uint_eq(second->port, 4556);
    ck_assert_uint_eq(second->hint_count, 2);
    ck_assert_str_eq(second->hints[0].text, "192.0.2.1");
    ck_assert_str_eq(second->hints[1].text, "2001:db8::1");
    free(answer.records);
}

TEST(records_of_equal_priority_come_in_either_order)
{
    response twins = {OK, {{ASKED, SVCB, PLAIN}, {ASKED, SVCB, "0001" OTHER ALGORITHM KEY}}};
    bool led[2] = {false};
    for (int i = 0; i < 64; i++) {
        cw_svcb_answer answer;
        ck_assert(parse(&twins, false, &answer, NULL));
        ck_assert_str_ne(answer.records[0].target.text, answer.records[1].target.text);
        led[answer.records[0].target.text[0] != '\0'] = true;
        free(answer.records);
    }
    ck_assert(led[0] && led[1]);
}

TEST(a_cname_is_followed_within_the_answer_in_any_order_and_case)
{
    response aliased = {OK, {{"0142 034f5247 00", SVCB, PLAIN}, {ASKED, CNAME, OTHER}}};
    cw_svcb_answer answer;
    ck_assert(parse(&aliased, false, &answer, NULL));
    ck_assert_uint_eq(answer.count, 1);
    ck_assert_str_eq(answer.home.text, "b.org");
    free(answer.records);
}

static const response aliases[] = {
    {OK, {{ASKED, CNAME, OTHER}}},
    {OK, {{ASKED, SVCB, "0000" OTHER}}},
    {OK, {{ASKED, SVCB, PLAIN}, {ASKED, SVCB, "0000" OTHER}}},
    {OK, {{ASKED, SVCB, "0000" OTHER "0000 0002 1234 0003 0001 11"}}}, /* Parameters are ignored. */
};

TEST_ROWS(an_alias_names_the_next_query, CW_COUNT(aliases))
{
    cw_svcb_answer answer;
    ck_assert(parse(&aliases[row], false, &answer, NULL));
    ck_assert_uint_eq(answer.count, 0);
    ck_assert_str_eq(answer.alias.text, "b.org");
}

static const struct {
    response answer;
    const char *cause;
} failures[] = {
    {{OK}, "no record"},
    {{OK | 3}, "NXDOMAIN"},
    {{OK | 2}, "SERVFAIL"},
    {{OK | 5}, "REFUSED"},
    {{OK | 0x200, {{ASKED, SVCB, PLAIN}}}, "incomplete"},
    {{OK, {{OTHER, SVCB, PLAIN}}}, "no record"},
    {{OK, {{ASKED, SVCB, "0000 00"}}}, "does not peer"},
    {{OK, {{ASKED, CNAME, OTHER}, {OTHER, CNAME, ASKED}}}, "aliases in a row"},
    {{OK, {{"c023", SVCB, PLAIN}}}, "malformed"}, /* This name points at itself. */
    {{OK, {{ASKED, SVCB, "00"}}}, "malformed"},
    {{OK, {{ASKED, SVCB, PLAIN}, {ASKED, SVCB, "00"}, {ASKED, SVCB, PLAIN}}}, "malformed"},
    {{OK, {{ASKED, SVCB, "0001 0161"}, {OTHER, CNAME, OTHER}}}, "target is malformed"},
    {{OK, {{ASKED, SVCB, "0001 00" KEY}}}, "no algorithm (key65280)"},
    {{OK, {{ASKED, SVCB, "0001 00" ALGORITHM}}}, "no public key (key65281)"},
    {{OK, {{ASKED, SVCB, "0001 00 ff00 0002 1b41" KEY}}}, "unknown algorithm \"\\x1bA\""},
    {{OK, {{ASKED, SVCB, "0001 00" ALGORITHM "ff01 0001 41"}}}, "not an Ed25519 public key"},
    {{OK, {{ASKED, SVCB, "0001 00 0000 0002 1234 1234 0000" ALGORITHM KEY}}}, "and unknown"},
    {{OK, {{ASKED, SVCB, "0001 00 0000 0002 0003" ALGORITHM KEY}}}, "and missing"},
    {{OK, {{ASKED, SVCB, "0001 00 0002 0000" ALGORITHM KEY}}}, "no-default-alpn without alpn"},
};

TEST_ROWS(each_failure_is_named, CW_COUNT(failures))
{
    cw_svcb_answer answer;
    cw_error error;
    ck_assert(!parse(&failures[row].answer, false, &answer, &error));
    assert_contains(error.message, failures[row].cause);
}

static const char *const malformed_params[] = {
    KEY ALGORITHM,
    ALGORITHM ALGORITHM KEY,
    ALGORITHM KEY "ff02 0001",
    ALGORITHM KEY "ff02",
    "0000 0000" ALGORITHM KEY, /* mandatory */
    "0000 0003 ff00ff" ALGORITHM KEY,
    "0000 0004 ff01ff00" ALGORITHM KEY,
    "0000 0004 ff00ff00" ALGORITHM KEY,
    "0000 0002 0000" ALGORITHM KEY,
    "0001 0000" ALGORITHM KEY, /* alpn */
    "0001 0001 00" ALGORITHM KEY,
    "0001 0003 036832" ALGORITHM KEY,
    "0001 0003 026832 0002 0001 00" ALGORITHM KEY, /* no-default-alpn */
    "0003 0001 11" ALGORITHM KEY,                  /* port */
    "0004 0000" ALGORITHM KEY,                     /* hints */
    "0004 0003 c00002" ALGORITHM KEY,
    "0006 0004 c0000201" ALGORITHM KEY,
};

TEST_ROWS(a_malformed_record_spoils_the_set, CW_COUNT(malformed_params))
{
    char bad[256];
    snprintf(bad, sizeof bad, "0002 00 %s", malformed_params[row]);
    response mixed = {OK, {{ASKED, SVCB, PLAIN}, {ASKED, SVCB, bad}}};
    cw_svcb_answer answer;
    cw_error error;
    ck_assert(!parse(&mixed, false, &answer, &error));
    assert_contains(error.message, "parameters are malformed");
}

TEST(the_keys_that_stand_for_the_drafts_parameters_can_be_chosen)
{
    cw_dpp_dns_settings settings = {.params = {.algorithm = 9, .public_key = 0xff01}};
    cw_buffer *bytes = encode(&(response){
        OK, {{ASKED, SVCB, PLAIN}, {ASKED, SVCB, "0002 00 0009 0007 65643235353139" KEY}}});
    cw_svcb_answer answer;
    ck_assert(cw_svcb_parse(cw_buffer_span(bytes), &settings, &answer, NULL));
    ck_assert_uint_eq(answer.count, 1);
    ck_assert_uint_eq(answer.records[0].priority, 2);
    free(answer.records);
    cw_buffer_release(bytes);
}

TEST(dnssec_demands_the_ad_bit)
{
    cw_svcb_answer answer;
    cw_error error;
    ck_assert(!parse(&(response){OK, {{ASKED, SVCB, PLAIN}}}, true, &answer, &error));
    assert_contains(error.message, "DNSSEC");
    ck_assert(parse(&(response){AUTHENTICATED, {{ASKED, SVCB, PLAIN}}}, true, &answer, NULL));
    free(answer.records);
}

TEST(a_cut_answer_fails_and_a_damaged_one_stays_in_bounds)
{
    cw_dpp_dns_settings settings = cw_dpp_settings_default().dns;
    cw_buffer *whole = encode(&rich);
    uint64_t seed = 1;
    for (size_t size = 1; size < whole->size; size++) {
        cw_svcb_answer answer;
        cw_buffer *copy = cw_buffer_copy((cw_span){whole->data, size});
        REQUIRE(!cw_svcb_parse(cw_buffer_span(copy), &settings, &answer, NULL));
        cw_buffer_release(copy);

        copy = cw_buffer_copy(cw_buffer_span(whole));
        copy->data[size] = (uint8_t)test_random(&seed);
        if (cw_svcb_parse(cw_buffer_span(copy), &settings, &answer, NULL))
            REQUIRE((answer.count > 0) != (answer.alias.text[0] != '\0'));
        free(answer.records);
        cw_buffer_release(copy);
    }
    cw_buffer_release(whole);
}
