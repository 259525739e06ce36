/* These read files of contacts as people have them, and expand them. */
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

#include "base/units.h"
#include "config/contacts/expand.h"
#include "config/contacts/file.h"
#include "config/load.h"
#include "config/timetable.h"
#include "tests/unit/support/test.h"

#define TEN "2040-03-01T10:00:00Z"
#define PASS "0>0 " TEN " 8m 0 0s;"
#define HDTN(fields) "{\"contacts\": [\n{\"source\": 1, \"dest\": 2, " fields "}]}"

/* A row has a file, and either its contacts or a part of its refusal. The epoch is 1970. */
static const struct {
    const char *text, *result;
    const char *zone;
    cw_date_order order;
} files[] = {
    {"from,until\n" TEN ",2040-03-01T10:08:00Z\n", PASS},
    {"\xef\xbb\xbfsep=;\r\nA \"title\r\n\r\nLOS;El;AOS\r\n01.03.2040 10:08;4,5;1.3.2040 "
     "10:00\r\n;;",
     PASS, "UTC"},
    {"Pass \xfc"
     "ber\nAOS Az\tAOS UTC\tDuration (min)\n12\xb0\t2040/03/01 10:00\t8",
     PASS},
    {"\"Access\",\"Start Time (UTCG)\",\"Stop Time (UTCG)\",\"Duration (sec)\"\n"
     "1,1 Mar 2040 10:00:00.000,1 Mar 2040 10:08:00.000,480.000",
     PASS},
    {" AOS                  LOS\n-----------\n 2040/03/01 11:00:00  2040/03/01 11:08:00", PASS,
     "+01:00"},
    {"| start | length |\n|---|---|\n| 2040-061T10:00Z | 0:08:00 |", PASS},
    {"Rise, Set\n\"Thu, March 1, 2040 5:00 AM\", 5:08 am", PASS, "America/New_York"},
    {"AOS (local),AOS (UTC),dur\n2040-03-01 12:00,2040-03-01 10:00,480", PASS, "+02:00"},
    {"AOS CET,dur\n2040-03-01 11:00,8m", PASS, "Europe/Berlin"},
    {"AOS (EST),dur\n2040-03-01 05:00,8m", PASS, "-05:00"},
    {"AOS (CET),dur\n2040-03-01 11:00,8m", "f:1: AOS (CET): 'time_zone' is not CET", "UTC"},
    {"AOS (PST),dur\n2040-03-01 02:00,8m", "'time_zone' is not PST", "Europe/Berlin"},
    {"AOS (Europe/Berln),dur\n2040-03-01 11:00,8m", "is not a zone", "UTC"},
    {"AOS (yyyy/mm/dd),dur (mm:ss)\n2040/03/01 10:00,8:00", PASS, "UTC"},
    {"AOS (UT),dur (hh:mm)\n2040-03-01 10:00,00:08", PASS, "+03:00"},
    {"startAz,startUTC,endUTC\n3,2214208800,2214209280", PASS},
    {"Access,Start,Stop\n1," TEN ",10:08Z\n\nStatistics\nMin Duration,1," TEN ",10:08Z", PASS},
    {"Start Time (UTC)    Duration (s)\n01 Mar 2040 10:00   480\n\nNumber of events : 1", PASS},
    {"from,to\n20400301T100000Z,2214209280", PASS},
    {"from,duration\n01/03/2040 10:00,8m", PASS, "UTC", CW_DAY_FIRST},
    {"from,duration\n3/1/40 10:00,8m", PASS, "UTC", CW_MONTH_FIRST},
    {"Date,AOS,LOS\n2040-02-29,23:58,00:03", "0>0 2040-02-29T23:58:00Z 5m 0 0s;", "UTC"},
    {"start date,start time,end date,end time\n2040-03-01,10:00,2040-03-03,10:00",
     "0>0 " TEN " 2d 0 0s;", "UTC"},
    {"from;duration;rate_kbps;OWLT [ms]\n+1m;1,5;9,6;20", "0>0 +1m 1s500ms 9600 20ms;"},
    {"from,to,start,end,rate\n1,ipn:0.2.0,0,60,unlimited", "1>2 +0s 1m 0 0s;"},
    {"from,duration,every,last\n+0,1s,1m,+2m", "0>0 +0s 1s 0 0s;0>0 +1m 1s 0 0s;0>0 +2m 1s 0 0s;"},
    {"from,duration\n2040-03-01 10:00,8m", "f:2: from: '2040-03-01 10:00' has no time zone"},
    {"t\nAOS,dur\n25/03/2040 10:00,1\n03/04/2040 10:00,1", "f:4: AOS: '03/04/2040 10:00' is ambig",
     "UTC"},
    {"from,duration\n25/03/40 10:00,8m", "is ambiguous", "UTC"},
    {"from,duration\n25/03/2040 10:00,8m", "not on the calendar", "UTC", CW_MONTH_FIRST},
    {"from,duration\n2040-02-30 10:00,8m", "not on the calendar", "UTC"},
    {"from,duration\n2040-10-28 02:30,8m", "show it twice", "Europe/Berlin"},
    {"from,duration\n2040-03-25 02:30,8m", "no such time", "Europe/Berlin"},
    {"from,duration\n2040-03-01 10:00 IST,8m", "unknown zone", "UTC"},
    {"from,duration\n51196.41667,8m", "count of days"},
    {"from,duration\n2466214.9,8m", "count of days"},
    {"start (MJD),duration\n66214,8m", "neither a date and time"},
    {"date,AOS,LOS\n2040-03-01,1000,1008", "not a time of day"},
    {"from;duration;rate (kbit/s)\n+0;1;1.500", "do not group digits"},
    {"from,duration,rate\uff08kbit/s\uff09,delay\n0,1,9.6E+00,2.5E-01", "0>0 +0s 1s 9600 250ms;"},
    {"from,duration\n+0,8:30", "f:2: duration: '8:30' is ambiguous"},
    {"from;duration;rate\n+0;1;9,600", "do not group digits"},
    {"from,duration\n10:00,8m", "has no date", "UTC"},
    {"from,until\n+0,+1\n\"+2,+3\n", "f:3: a quote opens"},
    {"from,until\n+9,+1", "f:2: the end, +1s, is not after"},
    {"from,duration,every\n+0,2m,1m", "its own repeat"},
    {"start,AOS,LOS\n", "'start' and 'AOS' mean the same"},
    {"from,dur,Downlink rate (kbps),OWLT (s)\n+0,1,9.6,2", "0>0 +0s 1s 9600 2s;"},
    {"from,dur,Data Rate [Mbps],One-way delay (ms)\n+0,1,2,20", "0>0 +0s 1s 2000000 20ms;"},
    {"from,dur,Downlink (kbit/s),Signal light time [min]\n+0,1,2,3", "0>0 +0s 1s 2000 3m;"},
    {"from,dur,dl_bitrate_kbps,propagationDelayMs\n+0,1,2,3", "0>0 +0s 1s 2000 3ms;"},
    {"from,dur,Throughput in kbit/s,OWLT/ms\n+0,1,2,3", "0>0 +0s 1s 2000 3ms;"},
    {"from,dur,Range rate (km/s),Bandwidth (MHz),Two-way light time\n+0,1,2,3,4",
     "0>0 +0s 1s 0 0s;"},
    {"from,dur,Uplink rate,Downlink rate,rate\n+0,1,2,3,4", "0>0 +0s 1s 4 0s;"},
    {"from,dur,Uplink rate,Downlink rate\n",
     "either 'Uplink rate' or 'Downlink rate' may be meant"},
    {"from,dur,Downlink MB/s\n+0,1,2", "is ambiguous as a rate"},
    {"Satellite,from,dur\nA,+0,1\na,+2,1\nB,+4,1",
     "f:4: one link would get the passes of 'A', 'B'"},
    {"NORAD_CAT_ID,from,dur\n1,+0,1\n2,+4,1", "where: {\"NORAD_CAT_ID\": \"1\"}"},
    {"S/C,Ground Station,from,dur\nA,X,+0,1\nA,Y,+4,1", "passes of 'X', 'Y'"},
    {"source,dest,from,dur\nA,X,+0,1\nB,X,+4,1", "passes of 'A', 'B'"},
    {"Sat,Sat elevation,from,dur\nA,1,+0,1\n,2,+4,1", "0>0 +0s 1s 0 0s;0>0 +4s 1s 0 0s;"},
    {"sat,tx,rx,from,dur\nA,1,2,+0,1\nB,1,3,+4,1", "1>2 +0s 1s 0 0s;1>3 +4s 1s 0 0s;"},
    {"X-To-Sat12\nfrom,dur\n+0,1\nX-To-Sat1\nfrom,dur\n+4,1", "f:4: 'X-To-Sat1' begins the passes"},
    {"Observer: X\nfrom,dur\n+0,1\nObserver: Y\n+4,1", "'Observer: Y' begins the passes"},
    {"Site: X\nfrom,dur\n+0,1\nSite: X\n+4,1", "0>0 +0s 1s 0 0s;0>0 +4s 1s 0 0s;"},
    {"when,how long\n", "no line names the columns"},
    {"PK\x03\x04", "save it as CSV"},

    {"1 1 ''\ns\na contact +0 +60 1 2 1000 # up\nm horizon +0\na plan 2 ltp/2",
     "1>2 +0s 1m 8000 0s;"},
    {"@ +10\n@ +20\na contact +30 +90 1 2 1 0.5", "1>2 +1m 1m 8 0s;"},
    {"@ 2040/03/01-09:00:00\na contact +3600 2040/03/01-10:08:00 1 2 1", "1>2 " TEN " 8m 8 0s;"},
    {"a contact +0 +9 2 1 1\na range +0 +9 1 2 3", "2>1 +0s 9s 8 3s;"},
    {"a contact +0 +9 2 1 1\na range +0 +9 2 1 5\na range +0 +9 1 2 3", "2>1 +0s 9s 8 5s;"},
    {"a contact +0 +9 1 2 1\na range +0 +99 1 2 3\na range +4 +6 1 2 7",
     "1>2 +0s 4s 8 3s;1>2 +4s 2s 8 7s;1>2 +6s 3s 8 3s;"},
    {"a contact +0 +9 1 2 1\na contact +9 +10 1 2 1\na contact +0 +9 1 3 1\n"
     "c contact +9 1 2 2\nd contact +0 1 2\nd contact * 1 3",
     "1>2 +9s 1s 16 0s;"},
    {"a contact -1 -1 1 1 0\na contact 0 0 1 2 0 0.0\na contact +0 +9 1 2 0\na contact +1 +2 1 2 1",
     "1>2 +1s 1s 8 0s;"},
    {"a range +0 +9 1 2 1\na contcat +0 +9 1 2 1", "f:2: 'a contcat' is unknown"},
    {"a contact +0 +9 1 2", "f:1: this command has too few words"},
    {"a contact 10 +90 1 2 1", "'10' is not a time"},
    {"a contact +0 +9 0 2 1", "node number"},

    {HDTN("\"startTime\": 1.5, \"endTime\": \"3\", \"rateBitsPerSec\": 1e6, \"owlt\": 2"),
     "1>2 +1s500ms 1s500ms 1000000 2s;"},
    {HDTN("\"startTime\": 2214208800, \"endTime\": 2214209280, \"rate\": 3"),
     "1>2 " TEN " 8m 3000000 0s;"},
    {HDTN("\"startTime\": 0"), "f:2: this contact lacks \"endTime\""},
    {HDTN("\"startTime\": -1, \"endTime\": 2"), "startTime: '-1' is not a number of seconds"},
    {HDTN("\n\"startTime\" 0"), "f:3: this is not JSON"},
    {"{\"note\": [1], \"contacts\": []", "the file ends before"},
    {"{\"contact\": []}", "not HDTN's plan"},
};

static void describe(const cw_plan_contacts *all, char *out, size_t size)
{
    for (const cw_plan_contact *it = all->items; it < all->items + all->count; it++) {
        bool relative = it->contact.from < CW_DAY;
        snprintf(strchr(out, '\0'), size - strlen(out), "%ju>%ju %s%s %s %ju %s;",
                 (uintmax_t)it->sender, (uintmax_t)it->receiver, relative ? "+" : "",
                 (relative ? cw_format_duration : cw_format_time)(it->contact.from).text,
                 cw_format_duration(it->contact.until - it->contact.from).text,
                 (uintmax_t)it->contact.rate, cw_format_duration(it->contact.delay).text);
    }
}

TEST_ROWS(a_file_gives_its_contacts_or_its_fault, CW_COUNT(files))
{
    cw_arena arena = {0};
    cw_error error = {""};
    cw_time_style style = {files[row].zone ? cw_zone_find(files[row].zone, &arena, NULL) : NULL,
                           files[row].order};
    cw_contact_list list = {.path = "f"};
    cw_span text = {(const uint8_t *)files[row].text, strlen(files[row].text)};
    cw_expansion expansion;
    cw_plan_contacts all = {0};
    char contacts[512] = "";
    if (cw_contact_file_read(text, style, NULL, files[row].result[0] == '1', &list, &error) &&
        cw_contact_list_check(&list, &error) && cw_expansion_start(&expansion, &list, 0, &error) &&
        cw_expand(&expansion, &list, &all, &error)) {
        describe(&all, contacts, sizeof contacts);
        ck_assert_str_eq(contacts, files[row].result);
    } else {
        assert_contains(error.message, files[row].result);
    }
    free(all.items);
    cw_contact_list_clear(&list);
    cw_arena_free(&arena);
}

static const char *const zones[] = {"Europe/Berlin", "Europe/Dublin",    "America/Santiago",
                                    "America/Nuuk",  "Asia/Kathmandu",   "Australia/Lord_Howe",
                                    "Africa/Cairo",  "Africa/Casablanca"};

TEST_ROWS(a_zone_agrees_with_the_c_library, CW_COUNT(zones))
{
    cw_arena arena = {0};
    const cw_zone *zone = cw_zone_find(zones[row], &arena, NULL);
    ck_assert_ptr_nonnull(zone);
    setenv("TZ", zones[row], 1);
    tzset();
    size_t ambiguous = 0;
    const time_t year = 365 * 86400;
    for (time_t second = 64 * year; second < 72 * year; second += 3500) {
        struct tm local;
        localtime_r(&second, &local);
        cw_time time;
        if (cw_zone_to_utc(zone, (second + local.tm_gmtoff) * CW_SECOND, &time, NULL))
            REQUIRE(time == second * CW_SECOND);
        else
            ambiguous++;
    }
    ck_assert_uint_le(ambiguous, 8 * 3);
    unsetenv("TZ");
    cw_arena_free(&arena);
}

TEST(of_overlapping_contacts_the_one_that_began_last_holds)
{
    uint64_t seed = 1;
    for (int round = 0; round < 2000; round++) {
        cw_plan_contact listed[8];
        cw_contact flat[2 * CW_COUNT(listed)];
        cw_time from = 0;
        for (size_t i = 0; i < CW_COUNT(listed); i++) {
            from += (cw_time)test_random_below(&seed, 6);
            listed[i].contact = (cw_contact){from, from + 1 + (cw_time)test_random_below(&seed, 12),
                                             1 + test_random_below(&seed, 3)};
        }
        size_t count = cw_plan_contacts_flatten((cw_plan_contacts){listed, CW_COUNT(listed)}, flat);
        for (cw_time time = 0; time < 60; time++) {
            uint64_t wanted = 0, got = 0;
            for (size_t i = 0; i < CW_COUNT(listed); i++)
                if (listed[i].contact.from <= time && time < listed[i].contact.until)
                    wanted = listed[i].contact.rate;
            for (size_t i = 0; i < count; i++)
                got += flat[i].from <= time && time < flat[i].until ? flat[i].rate : 0;
            REQUIRE(got == wanted);
        }
    }
}

TEST(a_recurrence_is_renewed_well_before_it_runs_out_and_after_a_step_back)
{
    cw_error error;
    cw_config *config = cw_config_parse(
        "node: ipn:1.0\ntime_zone: UTC\n"
        "links: {name: a, type: udp, remote: '127.0.0.1:1', rate: 1, neighbor: ipn:2.0,\n"
        "        contacts: {from: 1970-01-01 00:00, duration: 8m, every: 95m}}",
        "f", &error);
    ck_assert_msg(config, "%s", error.message);
    for (int step = 0; step < 5; step++) {
        cw_time now = step == 3 ? CW_DAY : config->expansion.fresh.until;
        const cw_config_link *link = config->links;
        ck_assert(cw_config_needs_renewal(config, now));
        ck_assert(link->contacts[link->contact_count - 1].from > now + 30 * CW_DAY);

        cw_config *renewed = cw_config_renew(config, now, NULL);
        cw_config_inherit(renewed, config);
        cw_config_free(config);
        config = renewed;
        ck_assert(!cw_config_needs_renewal(config, now));
        ck_assert(config->links->contacts[0].from == now - now % (95 * CW_MINUTE));
    }
    cw_config_free(config);
}
