/* These files must be refused, each at the right line, with the cause or the fix. */
#include <stdio.h>

#include "config/load.h"
#include "tests/unit/support/test.h"

#define NODE "node: ipn:977000.1.0\n"
#define DOMAIN NODE "domain: a.example\n"
#define DPP DOMAIN "dpp:\n  key: k\n" /* This takes four lines. */
/* The next two are one line each, and leave a link open. */
#define HEARS(name) "- {name: " name ", type: btpu-udp, listen: '127.0.0.1:1',\n"
#define SENDS "- {name: a, type: btpu-udp, remote: '127.0.0.1:1', rate: 1,\n"
#define PASS(from, until) "{from: 2030-01-01T" from ":00Z, until: 2030-01-01T" until ":00Z}"
#define LINKED NODE "links:\n" SENDS " neighbor: ipn:2.0}\nroutes:\n" /* This takes five lines. */

static const struct {
    const char *text;
    unsigned line;
    const char *part;
} files[] = {
    {"# nothing\n", 1, "lacks 'node'"},
    {"node:ipn:1.0", 1, "a space after each colon"},
    {"- node: ipn:1.0", 1, "remove the '-'"},
    {"Node: ipn:1.0", 1, "did you mean 'node'?"},
    {NODE "stat-dir: x", 2, "did you mean 'state_dir'?"},
    {NODE "colour: red", 2, "or use node, state_dir,"},
    {"node:", 1, "the value is missing"},
    {"node: [ipn:1.0]", 1, "not a list"},
    {"node:\n  id: ipn:1.0", 1, "not keys"},
    {"node: \u201cipn:1.0\u201d", 1, "curly quotes"},
    {"node: dtn:none", 1, "null endpoint"},
    {"node: ipn:!.0", 1, "LocalNode"},
    {"node: ipn:977000.1", 1, "write ipn:977000.0, or ipn:977000.1.0"},
    {"node: dtn://gw/inbox", 1, "write dtn://gw/"},
    {NODE "domain: a b", 2, "domain: "},
    {NODE "state_dir: ~/state", 2, "full path"},
    {NODE "max_bundle_size: 0", 2, "larger size"},
    {NODE "max_bundle_size: 1 TB", 2, "from 64 B to 2 GiB"},
    {NODE "clock: false", 2, "trusted or untrusted"},
    {NODE "clock:", 2, "clock: the value is missing"},
    {NODE "clock: [untrusted]", 2, "not a list"},
    {NODE "store:\n  limit: 10G", 3, "limit: '10G' is ambiguous"},
    {NODE "two_element_destinations:\n- ipn:1.*\n- nonsense", 4, "two_element_destinations: "},

    {NODE "links:\n" HEARS("a") " neighbour: ipn:2.0}", 4, "did you mean 'neighbor'?"},
    {NODE "links:\n" HEARS("a") " widnow: 4}", 4, "did you mean 'window'?"},
    {NODE "links:\n" HEARS("a") " rate: 10 MB}", 4, "write 10 Mbit/s"},
    {NODE "links:\n" HEARS("a") " remote: [::1]}", 4, "quotes"},
    {NODE "links:\n" HEARS("a") " remote: 'localhost:1'}", 3, "rate"},
    {NODE "links:\n" HEARS("a") " ipn_encoding: old}", 4, "recommended or two-element"},
    {NODE "links:\n" HEARS("a") " max_bundle_size: 1 GiB}", 4, "raise the top-level"},
    {NODE "links:\n" HEARS("a") " }\n" HEARS("A") " }", 5, "line 3 is also called 'a'"},
    {NODE "links:\n" HEARS("a") " }\n" HEARS("b") " }", 5, "127.0.0.1:1"},
    {NODE "links:\n" SENDS " bulk_share: 10}", 4, "such as 10%"},
    {NODE "links:\n" SENDS " bulk_share: 91%}", 4, "up to 90%"},
    {NODE "links:\n" SENDS " bulk_share: 2.5%}", 4, "is not a whole percentage"},
    {NODE "links:\n" SENDS " bulk_share: [10%]}", 4, "not a list"},
    {NODE "links:\n" SENDS " bulk-share: 10%}", 4, "did you mean 'bulk_share'?"},
    {NODE "links:\n" SENDS " }", 3, "add 'neighbor'"},
    {NODE "links:\n" SENDS " neighbor: ipn:977000.1.0}", 4, "our own node"},
    {NODE "links:\n" SENDS " domain: b.example}", 4, "top-level 'domain'"},
    {DOMAIN "links:\n" SENDS " domain: b.example,\n neighbor: ipn:2.0}", 6,
     "ipn:2.0 is Private Use"},
    {"node: ipn:1.0\ndomain: a.example\nlinks:\n" SENDS " domain: b.example}", 5,
     "our node ipn:1.0 is Private Use"},

    {NODE "priorities:\n- priority: bulk", 3, "add 'from' or 'to'"},
    {NODE "priorities:\n- to: ipn:*\n  priority: high", 4, "bulk, normal or expedited"},
    {NODE "links:\n" HEARS("a") " contacts: " PASS("10", "11") "}", 4, "give it a 'remote'"},
    {NODE "links:\n" SENDS " contacts: {from: +1m}}", 4, "lacks 'until' or 'duration'"},
    {NODE "links:\n" SENDS " contacts: {from: +1m, until: +2m, duration: 1m}}", 4, "remove one"},
    {NODE "links:\n" SENDS " contacts: {from: +1m, duration: 1m, last: +1d}}", 4, "add 'every'"},
    {NODE "links:\n" SENDS " contacts: {from: 2040-03-01 10:00, duration: 1m}}", 4, "'time_zone"},
    {NODE "time_zone: Mars/Olympus", 2, "is not a zone"},
    {NODE "contact_plan: {file: p, epoch: +1h}", 2, "needs a date"},
    {NODE "contact_plan: no-such-plan", 2, "No such file"},
    {"node: dtn://a/\ncontact_plan: p", 2, "names nodes by ipn number"},
    {NODE "links:\n" SENDS " contacts: []}", 4, "would never send"},
    {NODE "links:\n" SENDS " contacts: " PASS("11", "10") "}", 4, "not after the start"},
    {NODE "links:\n" SENDS
          " neighbor: ipn:2.0, contacts: [" PASS("11", "13") ",\n" PASS("10", "12") "]}",
     4, "overlaps the one on line 5"},

    {LINKED "- to: ipn:5.*", 6, "lacks 'via'"},
    {LINKED "- to: []\n  via: ipn:2.0", 6, "give a pattern"},
    {LINKED "- to: [10-13]\n  via: ipn:2.0", 6, "to: "},
    {LINKED "- to: ipn:5.*\n  via: ipn:977000.1.0", 7, "our own node"},
    {LINKED "- to: ipn:5.*\n  via: ipn:3.0", 7, "nothing reaches ipn:3.0"},
    {LINKED "- {to: ipn:0.3, via: ipn:4.0}\n- {to: ipn:0.4, via: ipn:3.0}", 6, "nothing reaches"},
    {LINKED "- {to: ipn:0.3, via: ipn:2.0}\n- {to: ipn:0.4, via: ipn:3.0}\n"
            "- {to: ipn:0.5, via: ipn:4.0}\n- {to: ipn:0.6, via: ipn:5.0}\n"
            "- {to: ipn:0.7, via: ipn:6.0}\n- {to: ipn:0.8, via: ipn:7.0}",
     11, "nothing reaches"},
    {NODE "links:\n" HEARS("a") " neighbor: ipn:2.0}\nroutes: {to: ipn:*, via: ipn:2.0}", 5,
     "only receives"},
    {DOMAIN "links:\n" SENDS " domain: b.example}\nroutes:\n- via: dtn://b.example/\n  to: ipn:0.7",
     8, "may not cross the border link 'a'"},

    {NODE "dpp:\n  key: k", 2, "our own domain"},
    {DOMAIN "dpp:\n  hold_time: 5s", 3, "lacks 'key'"},
    {DPP "  hold_time: 2s", 5, "from 3s to 1d"},
    {DPP "  hold_time: 3.5s", 5, "whole number of seconds"},
    {DPP "  listen: gw.example:1", 5, "is a name"},
    {DPP "  listen: ::1:4600", 5, "brackets"},
    {DPP "  resolver: localhost", 5, "resolver's IP address"},
    {DPP "  algorithm_param: 65281", 5, "both 65281"},
    {DPP "  peers:\n  - b.example", 6, "'key: value'"},
    {DPP "  peers:\n  - address: localhost", 6, "lacks 'domain'"},
    {DPP "  peers:\n  - domain: b.example\n    passive: true", 7, "add 'listen'"},
    {DPP "  peers:\n  - domain: b.example\n  - domain: B.example.", 7, "repeated from line 6"},
    {DPP "  peers:\n  - domain: b.example\n    public_key: AAAA", 7, "public_key: "},
    {DPP "  peers:\n  - domain: b.example\n    public_key: []", 7, "from 1 to 8"},
    {DPP "  peers: {domain: b.example, public_key: MCowBQYDK2VwAyEAGb9ECWmEzf6FQbrB}", 5,
     "too short"},
    {DPP "  listen: 127.0.0.1\n  peers: {domain: b.example, address: 127.0.0.1}", 6, "our own"},
    {DPP "  advertise:\n  - metric: 1", 6, "lacks 'patterns'"},
    {DPP "  advertise:\n  - patterns: ipn:1.*\n    metric: -1", 7, "from 0 to 4294967295"},
    {DPP "  advertise:\n  - patterns: ipn:1.*\n    valid_from: 2030-01-01 10:00:00", 7,
     "no time zone"},
    {DPP "  advertise:\n  - patterns: ipn:1.*\n    valid_from: 2030-01-01T10:00:00Z\n"
         "    valid_until: 2030-01-01T11:00:00+01:00",
     8, "not after the start"},
};

TEST_ROWS(a_fault_has_its_line_and_cause, CW_COUNT(files))
{
    cw_error error;
    char place[32];
    snprintf(place, sizeof place, "site.yaml:%u: ", files[row].line);
    ck_assert_ptr_null(cw_config_parse(files[row].text, "site.yaml", &error));
    assert_contains(error.message, place);
    assert_contains(error.message, files[row].part);
}
