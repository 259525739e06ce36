#include "dpp/identity/domain.h"
#include "tests/unit/support/test.h"

static const char *const spellings[] = {
    "dsn.example.org",
    "DSN.Example.ORG.",
    "dtn://dsn.example.org",
    "DTN://DSN.example.org/dpp",
};

TEST_ROWS(spellings_of_a_domain_agree, CW_COUNT(spellings))
{
    cw_domain domain;
    ck_assert(cw_domain_parse(spellings[row], &domain, NULL));
    ck_assert_str_eq(domain.name, "dsn.example.org");
}

static const char *const invalid[] = {
    "",        ".",     "a..org",  ".org",   "a.org..", "a b.org",
    "a.org\n", "*.org", "ipn:1.0", "dtn://", "é.org",
};

TEST_ROWS(invalid_domains_are_refused, CW_COUNT(invalid))
{
    cw_domain domain;
    ck_assert(!cw_domain_parse(invalid[row], &domain, NULL));
}

TEST(lengths_stop_where_dns_does)
{
    char text[CW_DOMAIN_MAX + 2] = {0};
    cw_domain domain;
    memset(text, 'a', 64);
    ck_assert(!cw_domain_parse(text, &domain, NULL));
    memset(text, 'a', CW_DOMAIN_MAX);
    text[63] = text[127] = text[191] = '.';
    ck_assert(cw_domain_parse(text, &domain, NULL));
    ck_assert_uint_eq(strlen(CW_DOMAIN_RECORD_PREFIX) + strlen(domain.name), 253);
    text[CW_DOMAIN_MAX] = 'a';
    ck_assert(!cw_domain_parse(text, &domain, NULL));
}
