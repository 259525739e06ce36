/*
 * The input is a DNS response, which is read for DPP's SVCB records and for DRIP's HHIT and BRID
 * records.
 */
#include <arpa/inet.h>

#include "dpp/dns/svcb.h"
#include "drip/registry/records.h"
#include "tests/fuzz/fuzz.h"

static void check_record(const cw_svcb_record *record)
{
    uint8_t address[sizeof(struct in6_addr)];
    REQUIRE(record->priority > 0 && fuzz_is_safe_text(record->target.text));
    REQUIRE(record->hint_count <= CW_COUNT(record->hints));
    for (size_t i = 0; i < record->hint_count; i++)
        REQUIRE(inet_pton(AF_INET, record->hints[i].text, address) ||
                inet_pton(AF_INET6, record->hints[i].text, address));
}

static void read_svcb(cw_span response, bool dnssec)
{
    cw_dpp_dns_settings settings = cw_dpp_settings_default().dns;
    settings.require_dnssec = dnssec;
    cw_svcb_answer answer;
    cw_error error = {""};
    if (!cw_svcb_parse(response, &settings, &answer, &error)) {
        REQUIRE(*error.message);
        return;
    }
    REQUIRE(!dnssec || response.data[3] & 0x20); /* This is the AD bit. */
    REQUIRE(!answer.count != !*answer.alias.text);
    REQUIRE(fuzz_is_safe_text(answer.home.text) && fuzz_is_safe_text(answer.alias.text));
    for (size_t i = 0; i < answer.count; i++) {
        check_record(&answer.records[i]);
        REQUIRE(i == 0 || answer.records[i - 1].priority <= answer.records[i].priority);
    }
    free(answer.records);
}

static void check_endorsement(void *context, const cw_drip_endorsement *endorsement)
{
    cw_drip_endorsement_check(endorsement, NULL);
}

static void read_drip(cw_span record)
{
    uint8_t key[CW_DRIP_KEY_SIZE];
    cw_error error;
    cw_hhit_read_key(record, key, &error);
    cw_brid_read(record, check_endorsement, NULL, &error);
}

FUZZ(dns)
{
    read_svcb(input, false);
    read_svcb(input, true);
    read_drip(input);

    cw_dns_message message;
    if (!cw_dns_message_parse(input, &message, NULL))
        return;
    REQUIRE(fuzz_is_safe_text(message.owner.text));
    for (cw_span data; cw_dns_message_next(&message, CW_DNS_TYPE_BRID, &data);)
        REQUIRE(data.data > input.data && data.data + data.size <= input.data + input.size);
}
