/* Every prefix and many mutations of packets, reports and DNS records are read within bounds. */
#include <pcap/dlt.h>

#include "drip/capture/radio.h"
#include "drip/capture/report.h"
#include "drip/registry/records.h"
#include "tests/unit/drip/flight.h"

#define MESSAGE "32004578616d706c652053656c662049440000000000000000"
#define PACK "f21901" MESSAGE
#define BT4 "1e16faff0d07" MESSAGE
#define BT5 "2116faff0d07" PACK
#define BACKWARDS "060504030201"
#define WIFI "0000 ffffffffffff 010203040506 010203040506 0000"
#define BEACON "8000" WIFI "0000000000000000 6400 0000 0000 dd21 fa0bbc0d07" PACK

static const struct {
    int link_type;
    bool good;
    const char *packet;
} packets[] = {
    {DLT_IEEE802_11, true, BEACON},
    {DLT_IEEE802_11, true, "d000" WIFI "0409506f9a13 032700 8869199d9209 010010 1d 07" PACK},
    {DLT_IEEE802_11_RADIO, true, "00001900 03000080 00000000 00000000 0000000000000000 00" BEACON},
    {DLT_IEEE802_11_RADIO, false, "00001900 03000080 00000000 00000000 0000000000000000 40" BEACON},
    {DLT_BLUETOOTH_LE_LL, true, "d6be898e 4225" BACKWARDS BT4 "000000"},
    {DLT_BLUETOOTH_LE_LL, false, "d6be898e 4225" BACKWARDS BT4 "123456"},
    {DLT_BLUETOOTH_LE_LL_WITH_PHDR, true,
     "0000 0000 00000000 018c d6be898e 00 072c 0909" BACKWARDS "0000" BT5 "123456"},
    {DLT_BLUETOOTH_LE_LL_WITH_PHDR, false, "0000 0000 00000000 0104 d6be898e 4225" BACKWARDS BT4},
    {DLT_NORDIC_BLE, true,
     "00 3800 03 0000 02 0a 01 25 30 0000 00000000 d6be898e 4225" BACKWARDS BT4},
    {DLT_BLUETOOTH_HCI_H4, true, "04 3e2b 02 01 03 01" BACKWARDS "1f" BT4 "c0"},
    {DLT_BLUETOOTH_HCI_H4_WITH_PHDR, true, "00000001 04 3e2b 02 01 03 01" BACKWARDS "1f" BT4 "c0"},
    {DLT_BLUETOOTH_LINUX_MONITOR, true,
     "0000 0003 3e3c 0d 01 0000 01" BACKWARDS "03 03 00 7f c0 0000 00 000000000000 22" BT5},
    {DLT_PPI, true,
     "0000 2000 69000000 0200 1400 0000000000000000 0000 00000000000000000000" BEACON},
    {DLT_PPI, false,
     "0000 2000 69000000 0200 1400 0000000000000000 0400 00000000000000000000" BEACON},
    {DLT_IEEE802_11_RADIO_AVS, true, "80211001 0000000c 00000000" BEACON},
    {DLT_PRISM_HEADER, true, "80211001 0000000c 00000000" BEACON},
    {DLT_EN10MB, true,
     "ffffffffffff 020000000001 0800 4500 0000 00000000 4011 0000 c0000201 c0000202"
     "9090 9090 0000 0000 01000012 00 0a01c0 01" BEACON},
};

typedef void reader(cw_span bytes, int row);

/* Each input has an allocation of its own size, so that the sanitizer sees any overrun. */
static void mutate(cw_span original, reader *read, int row)
{
    uint64_t state = 1;
    for (size_t run = 0; run < original.size + 2000; run++) {
        size_t size = CW_MIN(run, original.size);
        cw_buffer *copy = cw_buffer_copy((cw_span){original.data, size});
        for (int change = 0; run > size && change < 2; change++)
            test_random_fill(&state, copy->data + test_random_below(&state, size), 1);
        read(cw_buffer_span(copy), row);
        cw_buffer_release(copy);
    }
}

typedef struct heard {
    size_t frames, faults;
    uint8_t address[CW_ASTM_ADDRESS_SIZE], counter;
    cw_astm_message last;
} heard;

static void keep_frame(void *context, const cw_drip_frame *frame)
{
    heard *it = context;
    it->frames++;
    it->counter = *frame->counter;
    if (frame->address)
        memcpy(it->address, frame->address, sizeof it->address);
    if (frame->size >= sizeof it->last)
        memcpy(&it->last, frame->data + frame->size - sizeof it->last, sizeof it->last);
}

static void count_fault(void *context, const char *message)
{
    ((heard *)context)->faults++;
}

static heard hear_packet(cw_span bytes, int row, size_t length)
{
    heard it = {0};
    cw_radio radio = {keep_frame, count_fault, &it};
    cw_radio_read(&radio, &(cw_radio_packet){packets[row].link_type, 0, START, bytes, length});
    cw_radio_finish(&radio, NULL);
    return it;
}

static void read_packet(cw_span bytes, int row)
{
    hear_packet(bytes, row, bytes.size);
}

TEST_ROWS(each_framing_gives_the_sender_the_counter_and_the_message, CW_COUNT(packets))
{
    cw_buffer *packet = test_hex(packets[row].packet), *message = test_hex(MESSAGE);
    heard found = hear_packet(cw_buffer_span(packet), row, packet->size);
    ck_assert(found.frames == packets[row].good && !found.faults);
    if (packets[row].good) {
        ck_assert_mem_eq(found.address, "\1\2\3\4\5\6", 6);
        ck_assert_int_eq(found.counter, 7);
        ck_assert_mem_eq(&found.last, message->data, 25);
        heard cut = hear_packet((cw_span){packet->data, packet->size - 10}, row, packet->size);
        ck_assert(cut.frames == 0 && cut.faults == 1);
    }
    mutate(cw_buffer_span(packet), read_packet, row);
    cw_buffer_release(packet);
    cw_buffer_release(message);
}

#define PART(status, address, size) \
    "04 3e00 0d 01" status "00 01" address "03 03 00 7f c0 0000 00 000000000000" size
#define FIRST_PART(address) PART("20", address, "0e") "2116faff0d07 f21901 3200457861"
#define LAST_PART(address) PART("00", address, "14") "6d706c652053656c662049440000000000000000"

TEST_ROWS(split_reports_are_joined_by_address_and_a_lost_part_is_a_fault, 4)
{
    static const struct {
        const char *events[4];
        size_t frames, faults;
    } cases[] = {
        {{FIRST_PART(BACKWARDS), LAST_PART(BACKWARDS)}, 1, 0},
        {{FIRST_PART(BACKWARDS), FIRST_PART("0a0a0a0a0a0a"), LAST_PART(BACKWARDS),
          LAST_PART("0a0a0a0a0a0a")},
         2,
         0},
        {{FIRST_PART(BACKWARDS), FIRST_PART(BACKWARDS), LAST_PART(BACKWARDS)}, 1, 1},
        {{FIRST_PART(BACKWARDS)}, 0, 1},
    };
    heard it = {0};
    cw_radio radio = {keep_frame, count_fault, &it};
    for (size_t i = 0; i < 4 && cases[row].events[i]; i++) {
        cw_buffer *event = test_hex(cases[row].events[i]);
        cw_radio_read(&radio,
                      &(cw_radio_packet){DLT_BLUETOOTH_HCI_H4, 0, START, cw_buffer_span(event)});
        cw_buffer_release(event);
    }
    cw_radio_finish(&radio, NULL);
    ck_assert(it.frames == cases[row].frames && it.faults == cases[row].faults);
    ck_assert(!it.frames || strcmp(cw_astm_read_text(&it.last).text, "Example Self ID") == 0);
}

static void count_frame(void *count, const cw_drip_frame *frame)
{
    REQUIRE(frame->size >= CW_ASTM_PACK_HEAD && strlen(frame->observer) < 256);
    ++*(size_t *)count;
}

static void read_report(cw_span bytes, int row)
{
    size_t count = 0;
    cw_drip_report_read(bytes, count_frame, &count, NULL);
    REQUIRE(count <= 1);
}

/* Reports that were written by earlier releases must stay readable. */
TEST(a_report_of_version_1_has_these_bytes)
{
    static cw_drip_report report;
    cw_buffer *message = test_hex(MESSAGE);
    cw_buffer *expected = test_hex("8944524950 01 00000047 83 6769706e3a312e30"
                                   "83 1a51e59380 1a705ad140 1901f4 9f"
                                   "84 1b0006474846204000 46010203040506 4107 5819" MESSAGE "ff");
    cw_drip_frame frame = {sizeof frame,
                           message->data,
                           25,
                           1767225600 * CW_SECOND,
                           (const uint8_t *)"\7",
                           (const uint8_t *)"\1\2\3\4\5\6",
                           "ipn:1.0",
                           LATITUDE,
                           LONGITUDE,
                           500};
    ck_assert(cw_drip_report_add(&report, &frame));
    frame.range++;
    ck_assert(!cw_drip_report_add(&report, &frame));
    cw_span written = cw_drip_report_finish(&report);
    ck_assert_mem_eq(written.data, expected->data, expected->size);
    mutate(cw_span_after(written, CW_DRIP_REPORT_HEAD), read_report, 0);

    size_t added = 0, count = 0;
    while (cw_drip_report_add(&report, &frame))
        added++;
    written = cw_span_after(cw_drip_report_finish(&report), CW_DRIP_REPORT_HEAD);
    ck_assert(cw_drip_report_read(written, count_frame, &count, NULL));
    ck_assert(added > 1000 && count == added);
    cw_buffer_release(message);
    cw_buffer_release(expected);
}

static void count_endorsement(void *count, const cw_drip_endorsement *endorsement)
{
    *(size_t *)count += cw_drip_endorsement_check(endorsement, NULL);
}

static void read_brid(cw_span bytes, int row)
{
    size_t count = 0;
    cw_brid_read(bytes, count_endorsement, &count, NULL);
    REQUIRE(count <= 4);
}

static cw_buffer *example_record(const char *path)
{
    cw_buffer *text = test_file(path);
    cw_buffer *record = test_hex(strchr((const char *)text->data, '\n'));
    cw_buffer_release(text);
    return record;
}

TEST(the_records_of_rfc_9886_give_its_key_and_endorsements)
{
    cw_buffer *hhit = example_record("remote-id/rfc9886-hhit.hex");
    cw_buffer *brid = example_record("remote-id/rfc9886-brid.hex");
    uint8_t key[CW_DRIP_KEY_SIZE];
    cw_det det;
    ck_assert(cw_det_parse("2001:3f:fe00:a05:1308:2469:9a4b:c6b2", &det, NULL));
    ck_assert(cw_hhit_read_key(cw_buffer_span(hhit), key, NULL));
    ck_assert(cw_det_check_key(&det, key, NULL));
    cw_dns_name name = cw_det_dns_name(&det);
    ck_assert_str_eq(name.text,
                     "2.b.6.c.b.4.a.9.9.6.4.2.8.0.3.1.5.0.a.0.0.0.e.f.f.3.0.0.1.0.0.2.ip6.arpa");
    size_t count = 0;
    ck_assert(cw_brid_read(cw_buffer_span(brid), count_endorsement, &count, NULL));
    ck_assert_uint_eq(count, 4);
    mutate(cw_buffer_span(brid), read_brid, 0);
    cw_buffer_release(hhit);
    cw_buffer_release(brid);
}

typedef struct chain {
    cw_drip_endorsement links[4];
    size_t count;
} chain;

static void keep_endorsement(void *context, const cw_drip_endorsement *endorsement)
{
    chain *it = context;
    REQUIRE(it->count < CW_COUNT(it->links));
    it->links[it->count++] = *endorsement;
}

/*
 * They run from an RAA that endorses itself, through an HDA and its issuing key, to the aircraft.
 */
TEST_ROWS(the_aircraft_of_rfc_9886_reaches_an_anchor_only_if_that_is_its_issuing_key, 3)
{
    cw_buffer *brid = example_record("remote-id/rfc9886-brid.hex");
    chain all = {0};
    ck_assert(cw_brid_read(cw_buffer_span(brid), keep_endorsement, &all, NULL));
    cw_keyring keyring;
    cw_keyring_init(&keyring, 8, 0);
    cw_drip_signed link, anchor = cw_drip_endorsement_read(&all.links[row]);
    for (size_t i = 0; i < CW_COUNT(all.links); i++) {
        link = cw_drip_endorsement_read(&all.links[i]);
        cw_keyring_add_endorsement(&keyring, &all.links[i]);
        ck_assert(cw_drip_verify(&link, cw_keyring_find(&keyring, &link.signer)));
    }
    cw_keyring_pin(&keyring, &anchor.subject, CW_DRIP_ANCHOR);
    ck_assert_int_eq(cw_keyring_trust(&keyring, &link.subject, link.validity.from),
                     row == 2 ? CW_DRIP_ANCHOR : CW_DRIP_KEY_ONLY);
    cw_keyring_free(&keyring);
    cw_buffer_release(brid);
}
