#include <stdio.h>

#include "base/log.h"
#include "gateway/forward/ledger.h"
#include "tests/unit/forward/fixture.h"

static struct outcome {
    int answers;
    cw_receipt_verdict verdict;
    const char *cause;
    cw_log_level level;
    char line[512];
} seen;

static void settle(cw_receipt *receipt, cw_receipt_verdict verdict, const char *cause)
{
    (void)receipt;
    seen.answers++;
    seen.verdict = verdict;
    seen.cause = cause;
}

static void on_log(void *context, cw_log_level level, const char *message)
{
    (void)context;
    seen.level = level;
    snprintf(seen.line, sizeof seen.line, "%s", message);
}

static void drop(cw_ledger *ledger, cw_loss loss)
{
    seen = (struct outcome){0};
    cw_log_set_level(CW_LOG_DEBUG);
    cw_log_set_sink(on_log, NULL);
    cw_ledger_drop(ledger, &loss);
}

/* The names are in users' metrics. The reason codes are those of RFC 9171, 6.1.1. */
static const struct {
    const char *name;
    unsigned reason;
    cw_receipt_verdict verdict;
} kinds[CW_DROPS] = {
    [CW_DROP_INVALID] = {"invalid", 8, CW_RECEIPT_REJECTED},
    [CW_DROP_TOO_LARGE] = {"too_large", 4, CW_RECEIPT_REJECTED},
    [CW_DROP_BORDER] = {"border", 6, CW_RECEIPT_REJECTED},
    [CW_DROP_NULL_DESTINATION] = {"null_destination", 5, CW_RECEIPT_REJECTED},
    [CW_DROP_UNSUPPORTED_BLOCK] = {"unsupported_block", 11, CW_RECEIPT_REJECTED},
    [CW_DROP_DUPLICATE] = {"duplicate", 0, CW_RECEIPT_SAFE},
    [CW_DROP_EXPIRED] = {"expired", 1, CW_RECEIPT_REJECTED},
    [CW_DROP_HOP_LIMIT] = {"hop_limit", 9, CW_RECEIPT_REJECTED},
    [CW_DROP_THREE_ELEMENT] = {"three_element", 6, CW_RECEIPT_REJECTED},
    [CW_DROP_REFUSED] = {"refused", 3, CW_RECEIPT_REJECTED},
    [CW_DROP_STORE_FULL] = {"store_full", 4, CW_RECEIPT_NO_ROOM},
    [CW_DROP_STORE_BUSY] = {"store_busy", 4, CW_RECEIPT_NO_ROOM},
    [CW_DROP_NO_MEMORY] = {"no_memory", 4, CW_RECEIPT_NO_ROOM},
    [CW_DROP_DELETED] = {"deleted", 3, CW_RECEIPT_REJECTED},
    [CW_DROP_CONFLICT] = {"conflict", 8, CW_RECEIPT_REJECTED},
    [CW_DROP_SECURITY_MISSING] = {"security_missing", 12, CW_RECEIPT_REJECTED},
    [CW_DROP_SECURITY_FAILED] = {"security_failed", 15, CW_RECEIPT_REJECTED},
    [CW_DROP_SECURITY_UNKNOWN] = {"security_unknown", 13, CW_RECEIPT_REJECTED},
    [CW_DROP_SECURITY_CONFLICT] = {"security_conflict", 16, CW_RECEIPT_REJECTED},
};

TEST_ROWS(each_drop_is_counted_logged_and_answered, CW_DROPS)
{
    cw_ledger ledger = {0}, expected = {0};
    cw_receipt receipt = {settle};
    drop(&ledger, (cw_loss){row, .receipt = &receipt});
    expected.dropped[row] = 1;
    ck_assert_mem_eq(&ledger, &expected, sizeof ledger);
    ck_assert_str_eq(cw_drop_kinds[row].name, kinds[row].name);
    ck_assert_uint_eq(cw_drop_kinds[row].reason, kinds[row].reason);
    assert_contains(seen.line, kinds[row].name);

    bool safe = kinds[row].verdict == CW_RECEIPT_SAFE;
    ck_assert(seen.answers == 1 && seen.verdict == kinds[row].verdict);
    ck_assert_pstr_eq(seen.cause, safe ? NULL : cw_drop_kinds[row].text);
    ck_assert_int_eq(seen.level, safe ? CW_LOG_DEBUG : CW_LOG_WARNING);
}

TEST(the_log_has_all_that_is_known)
{
    cw_ledger ledger = {0};
    cw_receipt receipt = {settle};
    cw_eid destination = eid("ipn:2.1");
    drop(&ledger, (cw_loss){CW_DROP_EXPIRED});
    ck_assert_str_eq(seen.line, "dropped a bundle (expired): its lifetime is over");
    drop(&ledger, (cw_loss){CW_DROP_INVALID, "a CRC is wrong", "west", &destination, &receipt});
    ck_assert_str_eq(seen.line,
                     "dropped a bundle from link west for ipn:2.1 (invalid): a CRC is wrong");
    ck_assert_str_eq(seen.cause, "a CRC is wrong");
}

TEST(a_flood_of_one_reason_is_all_counted_and_hides_no_other)
{
    cw_ledger ledger = {0};
    for (int i = 0; i < 1000; i++)
        drop(&ledger, (cw_loss){CW_DROP_HOP_LIMIT});
    ck_assert_uint_eq(ledger.dropped[CW_DROP_HOP_LIMIT], 1000);
    drop(&ledger, (cw_loss){CW_DROP_REFUSED});
    assert_contains(seen.line, "(refused)");
}

static int64_t audited;

static void audit(cw_ledger *ledger, const cw_loss *loss)
{
    REQUIRE(ledger->dropped[loss->drop] == 1);
    audited += loss->id;
}

TEST(a_host_that_audits_sees_each_drop_once)
{
    drop(&(cw_ledger){.on_drop = audit}, (cw_loss){CW_DROP_DELETED, .id = 7});
    ck_assert_int_eq(audited, 7);
}
