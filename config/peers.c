/* This file reads the `peers` of the `dpp` section. */
#include "config/policy.h"
#include "config/sections.h"

static bool read_address(cw_reader *reader, const cw_yaml *value, void *out)
{
    return cw_read_address(reader, value, CW_DPP_PORT_DEFAULT, out);
}

static bool read_handshake(cw_reader *reader, const cw_yaml *value, void *out)
{
    static const char *const names[] = {[CW_DPP_MUTUAL] = "mutual", [CW_DPP_ONE_WAY] = "one-way"};
    return cw_read_keyword(reader, value, names, CW_COUNT(names), out);
}

static bool read_max_routes(cw_reader *reader, const cw_yaml *value, void *out)
{
    uint64_t count;
    if (!cw_read_count(reader, value, &count))
        return false;
    *(size_t *)out = (size_t)count;
    return true;
}

static bool read_public_keys(cw_reader *reader, const cw_yaml *value, void *out)
{
    cw_dpp_peer_settings *peer = out;
    peer->public_key_count = cw_item_count(value);
    if (!peer->public_key_count || peer->public_key_count > CW_DPP_PINNED_KEYS_MAX)
        return cw_reader_fail(reader, value,
                              "give from 1 to %d keys, or remove the line to use DNS",
                              CW_DPP_PINNED_KEYS_MAX);
    for (size_t i = 0; i < peer->public_key_count; i++) {
        cw_yaml item = cw_item(value, i);
        const char *text = cw_read_scalar(reader, &item);
        if (!text)
            return false;
        cw_span bytes = {(const uint8_t *)text, strlen(text)};
        /* Text of this length would be taken for the bare key. */
        if (bytes.size == sizeof(cw_public_key))
            return cw_reader_fail(reader, &item, "this is too short: paste the whole base64 key");
        if (!cw_public_key_parse(bytes, &peer->public_keys[i], reader->error))
            return cw_reader_blame(reader, &item);
    }
    return true;
}

static bool read_tls(cw_reader *reader, const cw_yaml *value, void *out)
{
    static const char *const names[] = {
        [CW_DPP_TLS_OFF] = "false", [CW_DPP_TLS_ON] = "true", [CW_DPP_TLS_MUTUAL] = "mutual"};
    bool on;
    if (value->kind != CW_YAML_SCALAR || !cw_parse_bool(value->text, &on, NULL))
        return cw_read_keyword(reader, value, names, CW_COUNT(names), out);
    *(cw_dpp_tls *)out = on ? CW_DPP_TLS_ON : CW_DPP_TLS_OFF;
    return true;
}

static const cw_field fields[] = {
    {"domain", cw_read_domain, CW_AT(cw_dpp_peer_settings, domain), .required = "esa.example.org"},
    {"address", read_address, CW_AT(cw_dpp_peer_settings, address)},
    {"passive", cw_read_bool, CW_AT(cw_dpp_peer_settings, passive)},
    {"handshake", read_handshake, CW_AT(cw_dpp_peer_settings, handshake)},
    {"max_routes", read_max_routes, CW_AT(cw_dpp_peer_settings, max_routes)},
    {"public_key", read_public_keys, CW_WHOLE},
    {"tls", read_tls, CW_AT(cw_dpp_peer_settings, tls)},
    {"tls_ca", cw_read_path, CW_AT(cw_dpp_peer_settings, ca_path)},
    {"import", cw_read_import, CW_AT(cw_dpp_peer_settings, policy)},
    {"export", cw_read_export, CW_AT(cw_dpp_peer_settings, policy)},
    {"preference", cw_read_preference, CW_AT(cw_dpp_peer_settings, policy)},
    {"transit", cw_read_transit, CW_AT(cw_dpp_peer_settings, policy)},
};

static const cw_section section = {"a peer", fields, .count = CW_COUNT(fields)};

static bool check_tls(cw_reader *reader, const cw_yaml *mapping, const cw_dpp_peer_settings *peer)
{
    if (peer->tls == CW_DPP_TLS_OFF && peer->ca_path)
        return cw_reader_fail(reader, cw_yaml_at(mapping, "tls_ca"),
                              "this has no effect with 'tls: false': remove one");
    bool needs_certificate =
        peer->tls == CW_DPP_TLS_MUTUAL || (peer->tls == CW_DPP_TLS_ON && peer->passive);
    if (needs_certificate && !reader->config->dpp->tls.certificate_path)
        return cw_reader_fail(
            reader, cw_yaml_at(mapping, "tls"),
            "%s needs a certificate of our own: add 'tls' with 'certificate' and 'key' to dpp",
            peer->tls == CW_DPP_TLS_MUTUAL ? "mutual TLS" : "being called with TLS");
    return true;
}

static bool read_peer(cw_reader *reader, const cw_yaml *mapping, void *out)
{
    const cw_address *listen = &reader->config->dpp->listen;
    cw_dpp_peer_settings *peer = out;
    *peer = cw_dpp_peer_settings_default();
    if (reader->config->dpp->tls.certificate_path || cw_yaml_find(mapping, "tls_ca"))
        peer->tls = CW_DPP_TLS_ON;
    if (!cw_read_section(reader, mapping, &section, peer) || !check_tls(reader, mapping, peer))
        return false;
    if (peer->passive && !cw_address_is_set(listen))
        return cw_reader_fail(reader, cw_yaml_at(mapping, "passive"),
                              "this peer must dial us, but nothing listens: add 'listen' to dpp");
    if (!peer->passive && cw_address_is_set(listen) && cw_address_equal(&peer->address, listen))
        return cw_reader_fail(reader, cw_yaml_at(mapping, "address"),
                              "this is our own 'listen' address: write the peer's");
    return true;
}

/*
 * A caller is known only by its domain, so all entries for a domain must have the same TLS
 * settings.
 */
static bool same_tls(const cw_dpp_peer_settings *a, const cw_dpp_peer_settings *b)
{
    return a->tls == b->tls &&
           strcmp(a->ca_path ? a->ca_path : "", b->ca_path ? b->ca_path : "") == 0;
}

static bool check_distinct(cw_reader *reader, const cw_yaml *list,
                           const cw_dpp_peer_settings *peers, size_t later)
{
    for (size_t i = 0; i < later; i++) {
        if (strcmp(peers[i].domain, peers[later].domain) != 0)
            continue;
        cw_yaml item = cw_item(list, later);
        if (cw_address_equal(&peers[i].address, &peers[later].address))
            return cw_reader_fail(
                reader, &item,
                "%s is repeated from line %u: remove one, or give each speaker its "
                "own 'address'",
                peers[i].domain, cw_item(list, i).line);
        if (!cw_check_same_policy(reader, &item, &peers[later].policy, &peers[i].policy))
            return false;
        if (!same_tls(&peers[i], &peers[later]))
            return cw_reader_fail(reader, &item,
                                  "%s has another 'tls' or 'tls_ca' on line %u: give both the same",
                                  peers[i].domain, cw_item(list, i).line);
    }
    return true;
}

bool cw_read_peers(cw_reader *reader, const cw_yaml *value, void *out)
{
    cw_dpp_settings *dpp = out;
    if (cw_item_count(value) > CW_CONFIG_PEERS_MAX)
        return cw_reader_fail(reader, value, "a speaker has at most %d", CW_CONFIG_PEERS_MAX);
    dpp->peers = cw_read_list(reader, value, read_peer, sizeof *dpp->peers, &dpp->peer_count);
    bool sound = dpp->peers != NULL;
    for (size_t i = 1; sound && i < dpp->peer_count; i++)
        sound = check_distinct(reader, value, dpp->peers, i);
    return sound;
}
