/* These files are accepted, and must give the right values. */
#include "config/load.h"
#include "tests/unit/support/test.h"

/* This key is from RFC 8410. */
#define PUBLIC_KEY "MCowBQYDK2VwAyEAGb9ECWmEzf6FQbrBZ9w7lshQhqowtrbLDFw4rXAxZuE="

static const char full[] =
    "routes:\n"
    "  - {to: ipn:977000.*, via: ipn:977000.2.0}\n"
    "  - to:\n"
    "      - ipn:977003.[10-13]\n"
    "      - dtn://*.Rover.example.org\n"
    "    via: dtn://ESA.example.org/\n"
    "node: ipn:977000.1.0\n"
    "domain: DSN.Example.ORG.\n"
    "state_dir: state\n"
    "max_bundle_size: 1 mib\n"
    "two_element_destinations: ipn:977002.*\n"
    "store: {limit: 2GB, always: Yes, max_bundles: 9}\n"
    "status_reports: true\n"
    "clock: Untrusted\n"
    "priorities: [{from: ipn:5.*, priority: Bulk}, {to: [ipn:6.1, ipn:6.2], priority: expedited}]\n"
    "links:\n"
    "  - &udp\n"
    "    name: to-esa\n"
    "    type: BTPU-UDP\n"
    "    remote: '[::1]:4557'\n"
    "    neighbor: ipn:977001.1.0\n"
    "    domain: ESA.example.org\n"
    "    rate: 100Mbps\n"
    "  - {<<: *udp, name: lab, neighbor: ipn:7.0, domain: dsn.example.org, max_bundle_size: 9000,\n"
    "     bulk_share: off}\n"
    "  - name: downlink\n"
    "    type: btpu-ethernet\n"
    "    interface: eth1\n"
    "    remote: 02:00:00:00:00:02\n"
    "    neighbor: ipn:977000.2.0\n"
    "    rate: unlimited\n"
    "    ipn_encoding: Two-Element\n"
    "    allow_unprotected_primary: true\n"
    "    queue: 1 MB\n"
    "    bulk_share: 90%\n"
    "    contacts:\n"
    "      - {from: 1970-01-01T05:00:00Z, until: 1970-01-01T06:00:00Z}\n"
    "      - {from: 1970-01-01T02:00:00Z, until: 1970-01-01T03:00:00Z}\n"
    "      - {from: 1970-01-01T01:00:00Z, until: 1970-01-01T02:00:00Z}\n"
    "dpp:\n"
    "  listen: 127.0.0.1\n"
    "  key: /keys/dsn.key\n"
    "  resolver: 127.0.0.1\n"
    "  require_dnssec: on\n"
    "  algorithm_param: key65300\n"
    "  hold_time: 1m30s\n"
    "  stale_time: 0\n"
    "  advertise:\n"
    "    - patterns: [ipn:977000.*, dtn://*.dsn.example.org]\n"
    "    - patterns: ipn:977000.5\n"
    "      metric: 4294967295\n"
    "      gateway: ipn:977000.2.0\n"
    "      valid_from: 1970-01-01 01:00:01 +01:00\n"
    "      valid_until: 1970-01-01T00:00:02Z\n"
    "      bandwidth: 2 kbit/s\n"
    "      max_bundle_size: 1 kB\n"
    "  peers:\n"
    "    - domain: ESA.example.org\n"
    "    - {domain: esa.example.org, address: 'localhost:4601', handshake: One-Way}\n"
    "    - {domain: b.example, passive: true, max_routes: 7, public_key: " PUBLIC_KEY "}\n";

static cw_config *accepted(const char *text)
{
    cw_error error;
    cw_config *config = cw_config_parse(text, "/tmp/site.yaml", &error);
    ck_assert_msg(config != NULL, "%s", error.message);
    return config;
}

#define assert_text(value, expected) ck_assert(strcmp((value).text, expected) == 0)

TEST(only_node_is_required)
{
    cw_config *config = accepted("node: dtn://gw\nlinks:\nroutes: []\nstore:\ndpp:\n");
    assert_text(cw_eid_format(&config->node), "dtn://gw/");
    ck_assert_str_eq(config->state_dir, "/tmp/site.state");
    ck_assert_uint_eq(config->max_bundle_size, 256 << 20);
    ck_assert_uint_eq(config->store.limit, UINT64_C(10) << 30);
    ck_assert(!config->domain && !config->dpp && !config->store.always);
    ck_assert(config->store.max_bundles == 5000000 && !config->status_reports);
    ck_assert_uint_eq(config->status_report_limit, 10);
    ck_assert(!config->link_count && !config->route_count);
    cw_config_free(config);
}

TEST(top_level_values_and_routes)
{
    cw_config *config = accepted(full);
    ck_assert_str_eq(config->domain, "dsn.example.org");
    ck_assert_str_eq(config->state_dir, "/tmp/state");
    ck_assert(config->store.limit == 2000000000 && config->store.always);
    ck_assert(config->store.max_bundles == 9 && config->status_reports);
    assert_text(cw_pattern_format(config->two_element_destinations.items), "ipn:977002.*");
    ck_assert(config->route_count == 2 && config->routes[1].to.count == 2);
    assert_text(cw_pattern_format(&config->routes[1].to.items[0]), "ipn:977003.[10-13]");
    assert_text(cw_pattern_format(&config->routes[1].to.items[1]), "dtn://*.rover.example.org");
    ck_assert_ptr_eq(cw_config_link_to(config, &config->routes[0].via), &config->links[2]);
    ck_assert_ptr_eq(cw_config_link_to(config, &config->routes[1].via), &config->links[0]);
    cw_config_free(config);
}

TEST(links)
{
    cw_config *config = accepted(full);
    const cw_config_link *border = config->links, *lab = border + 1, *wire = border + 2;
    ck_assert(border->border && !lab->border && !wire->border && !wire->domain);
    ck_assert_str_eq(border->domain, "esa.example.org");
    ck_assert_uint_eq(border->settings.max_bundle_size, 1 << 20);
    ck_assert(lab->settings.max_bundle_size == 9000 && lab->settings.rate == 100000000);
    assert_text(cw_link_end_format(&lab->settings.remote), "[::1]:4557");
    assert_text(cw_link_end_format(&wire->settings.remote), "02:00:00:00:00:02");
    ck_assert(wire->ipn_encoding == CW_IPN_TWO_ELEMENT && wire->allow_unprotected_primary);
    ck_assert(lab->ipn_encoding == CW_IPN_RECOMMENDED && !lab->allow_unprotected_primary);
    ck_assert_ptr_eq(cw_config_find_link(config, "Downlink"), wire);
    ck_assert_ptr_null(cw_config_find_link(config, "down"));
    cw_config_free(config);
}

TEST(the_clock_is_trusted_unless_the_file_says_otherwise)
{
    const char *texts[] = {"node: ipn:1.0", "node: ipn:1.0\nclock: trusted", full};
    for (size_t i = 0; i < CW_COUNT(texts); i++) {
        cw_config *config = accepted(texts[i]);
        ck_assert(config->clock_untrusted == (texts[i] == full));
        cw_config_free(config);
    }
}

TEST(bulk_has_no_share_unless_its_link_gives_one)
{
    cw_config *config = accepted(full);
    ck_assert(config->links[0].bulk_share == 0 && config->links[1].bulk_share == 0);
    ck_assert_uint_eq(config->links[2].bulk_share, 90);
    cw_config_free(config);
}

TEST(contacts_are_sorted_and_joined)
{
    cw_config *config = accepted(full);
    const cw_config_link *wire = &config->links[2];
    ck_assert(wire->contact_count == 2 && config->links[0].contact_count == 0);
    ck_assert(wire->contacts[0].from == CW_HOUR && wire->contacts[0].until == 3 * CW_HOUR);
    ck_assert(wire->contacts[1].from == 5 * CW_HOUR && wire->contacts[1].until == 6 * CW_HOUR);
    ck_assert(wire->queue == 1000000 && config->links[0].queue == 16 << 20);
    cw_config_free(config);
}

TEST(priorities_keep_their_order)
{
    cw_config *config = accepted(full);
    const cw_config_priority *rules = config->priorities;
    cw_eid eid = {CW_EID_IPN, .ipn = {6, 2, 1}};
    ck_assert_uint_eq(config->priority_count, 2);
    ck_assert(rules[0].priority == CW_PRIORITY_BULK && rules[1].priority == CW_PRIORITY_EXPEDITED);
    ck_assert(!cw_config_patterns_match(&rules[0].from, &eid) && rules[0].to.count == 0);
    ck_assert(cw_config_patterns_match(&rules[1].to, &eid));
    cw_config_free(config);
}

TEST(dpp_and_peers)
{
    cw_config *config = accepted(full);
    const cw_dpp_settings *dpp = config->dpp;
    ck_assert_str_eq(dpp->domain, "dsn.example.org");
    ck_assert_str_eq(dpp->key_path, "/keys/dsn.key");
    ck_assert(dpp->listen.port == 4600 && dpp->dns.resolver.port == 53 && dpp->dns.require_dnssec);
    ck_assert(dpp->dns.params.algorithm == 65300 && dpp->dns.params.public_key == 65281);
    ck_assert(dpp->hold_time == 90 * CW_SECOND && dpp->stale_time == 0 && dpp->peer_count == 3);

    const cw_dpp_peer_settings *peers = dpp->peers;
    ck_assert_str_eq(peers[0].domain, "esa.example.org");
    ck_assert(peers[0].max_routes == 100000 && peers[0].handshake == CW_DPP_MUTUAL);
    ck_assert(peers[1].address.port == 4601 && peers[1].handshake == CW_DPP_ONE_WAY);
    ck_assert(peers[2].passive && peers[2].max_routes == 7 && peers[2].public_key_count == 1);
    assert_text(cw_public_key_format(peers[2].public_keys), PUBLIC_KEY);
    cw_config_free(config);
}

TEST(advertisements)
{
    cw_config *config = accepted(full);
    const cw_advertisement *plain = config->advertisements, *pass = plain + 1;
    ck_assert(config->advertisement_count == 2 && plain->pattern_count == 2);
    ck_assert(plain->window.from == CW_ALWAYS && plain->window.until == CW_NEVER);
    ck_assert(!plain->metric && !plain->bandwidth && cw_eid_is_null(&plain->gateway));
    ck_assert(pass->window.from == CW_SECOND && pass->window.until == 2 * CW_SECOND);
    ck_assert(pass->metric == UINT32_MAX && pass->bandwidth == 2000);
    ck_assert_uint_eq(pass->max_bundle_size, 1000);
    assert_text(cw_eid_format(&pass->gateway), "ipn:977000.2.0");
    cw_config_free(config);
}

#define LINKED                                                                                   \
    "node: ipn:1.0\nlinks: {name: a, type: btpu-udp, remote: 'localhost:1', rate: 1, neighbor: " \
    "ipn:2.0}\n"

static const char *const indirect[] = {
    LINKED "routes: [{to: ipn:5.*, via: ipn:3.0}, {to: ipn:0.3, via: ipn:2.0}]",
    LINKED "routes: {to: ipn:5.*, via: ipn:3.0}\ndomain: a.example\n"
           "dpp: {key: k, peers: {domain: b.example}}",
    "node: ipn:1.0\nroutes: {to: ipn:5.*, via: ipn:3.0}",
};

TEST_ROWS(a_via_need_not_be_a_neighbor, CW_COUNT(indirect))
{
    cw_config *config = accepted(indirect[row]);
    ck_assert_ptr_null(cw_config_link_to(config, &config->routes[0].via));
    cw_config_free(config);
}

TEST(a_damaged_file_loads_or_names_a_line)
{
    static const char marks[] = " \n\t:-[]{},&*!|>'\"#%<0a.";
    uint64_t seed = 1;
    for (int i = 0; i < 1000; i++) {
        char text[sizeof full];
        memcpy(text, full, sizeof full);
        for (int change = 0; change <= i % 3; change++)
            text[test_random_below(&seed, sizeof full - 1)] =
                marks[test_random_below(&seed, sizeof marks)];
        cw_error error = {""};
        cw_config *config = cw_config_parse(text, "f", &error);
        REQUIRE(config ||
                (strncmp(error.message, "f:", 2) == 0 && strtoul(error.message + 2, NULL, 10) > 0));
        cw_config_free(config);
    }
}
