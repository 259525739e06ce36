/* This file has the defaults, and the rules that hold between keys and between links. */
#include "cla/settings.h"

#include <netinet/in.h>
#include <stdio.h>
#include <string.h>
#include <strings.h>

#include "base/memory.h"
#include "cla/btpu/receiver.h"
#include "cla/settings_fade.h"
#include "cla/settings_space.h"

enum {
    EXPERIMENTAL_ETHERTYPE = 0x88b5, /* BTPU has no EtherType of its own. */
    RECEIVE_BUFFER = 32 * 1024 * 1024,
    MAX_CONNECTIONS = 64,
};

/* Fails, and names `name` as the key at fault. */
#define blame(name, ...) (*key = (name), cw_fail(error, __VA_ARGS__))

void cw_link_settings_init(cw_link_settings *settings)
{
    cw_btpu_receiver_options btpu = cw_btpu_receiver_defaults();
    *settings = (cw_link_settings){
        .max_bundle_size = btpu.max_bundle_size,
        .receive_buffer = RECEIVE_BUFFER,
        .offload = true,
        .ethertype = EXPERIMENTAL_ETHERTYPE,
        .wire = btpu.wire,
        .window = btpu.window,
        .repeat = 1,
        .reassembly_memory = btpu.max_memory,
        .max_channels = btpu.max_channels,
        .reassembly_timeout = btpu.idle_timeout,
        .max_connections = MAX_CONNECTIONS,
        .keepalive = 30 * CW_SECOND,
        .idle_timeout = CW_MINUTE,
    };
}

static bool is_ethernet(const cw_link_settings *settings)
{
    return settings->type == CW_LINK_BTPU_ETHERNET;
}

static bool is_tcp(const cw_link_settings *settings)
{
    return settings->type == CW_LINK_TCPCL || settings->type == CW_LINK_MTCP ||
           settings->type == CW_LINK_STCP;
}

bool cw_link_settings_is_btpu(const cw_link_settings *settings)
{
    return settings->type == CW_LINK_BTPU_UDP || settings->type == CW_LINK_BTPU_FRAMES ||
           is_ethernet(settings);
}

static bool end_is_set(const cw_link_end *end)
{
    return cw_address_is_set(&end->ip) || cw_mac_is_set(end->mac) || end->path[0];
}

bool cw_link_settings_sends(const cw_link_settings *settings)
{
    /* A caller may discard what it did not ask for, so a listener sends only if given a rate. */
    if (cw_link_over_stream(settings))
        return !settings->receive_only && !settings->remote.none &&
               (!end_is_set(&settings->listen) || end_is_set(&settings->remote) ||
                cw_link_key_given(settings, "rate"));
    return end_is_set(&settings->remote) ||
           (settings->type == CW_LINK_TCPCL && settings->neighbor.text[0]);
}

bool cw_link_settings_receives(const cw_link_settings *settings)
{
    if (cw_link_over_stream(settings))
        return !settings->send_only && !settings->listen.none;
    return is_ethernet(settings) ? !settings->listen.none : end_is_set(&settings->listen);
}

cw_address_text cw_link_end_format(const cw_link_end *end)
{
    if (cw_address_is_set(&end->ip))
        return cw_address_format(&end->ip);
    cw_address_text out = {""};
    snprintf(out.text, sizeof out.text, "%s", end->path);
    if (cw_mac_is_set(end->mac))
        snprintf(out.text, sizeof out.text, "%s", cw_mac_format(end->mac).text);
    return out;
}

cw_address_text cw_link_settings_place(const cw_link_settings *settings, bool sending)
{
    const cw_link_end *end = sending ? &settings->remote : &settings->listen;
    if (cw_link_over_stream(settings) && !end_is_set(end))
        end = sending ? &settings->listen : &settings->remote;
    cw_address_text out = cw_link_end_format(end);
    if (settings->device[0])
        snprintf(out.text, sizeof out.text, "%.*s", (int)sizeof out.text - 1, settings->device);
    return out;
}

/* Returns AF_INET for 0.0.0.0, AF_INET6 for ::, and otherwise AF_UNSPEC. */
static int wildcard_family(const cw_address *address)
{
    struct sockaddr_storage literal;
    if (!cw_address_is_set(address) || !cw_address_literal(address, &literal))
        return AF_UNSPEC;
    bool wildcard = literal.ss_family == AF_INET
                        ? ((struct sockaddr_in *)&literal)->sin_addr.s_addr == INADDR_ANY
                        : IN6_IS_ADDR_UNSPECIFIED(&((struct sockaddr_in6 *)&literal)->sin6_addr);
    return wildcard ? literal.ss_family : AF_UNSPEC;
}

static bool check_end(const cw_link_settings *settings, const char *name, const cw_link_end *end,
                      const char **key, cw_error *error)
{
    const char *type = cw_link_type_names[settings->type];
    if (end->path[0] && settings->over != CW_OVER_UNIX && settings->over != CW_OVER_SERIAL)
        return blame(
            name, "`%s` is a path, which only an epp or btpu-frames link with `over: unix` takes",
            name);
    if (is_ethernet(settings) && cw_address_is_set(&end->ip))
        return blame(name, "`%s` of a %s link is a MAC address such as 02:00:00:00:00:02", name,
                     type);
    if (!is_ethernet(settings) && cw_mac_is_set(end->mac))
        return blame(name, "`%s` of a %s link is a host and port such as 192.0.2.1:4556", name,
                     type);
    return true;
}

static bool check_addresses(const cw_link_settings *settings, const char **key, cw_error *error)
{
    if (!check_end(settings, "listen", &settings->listen, key, error) ||
        !check_end(settings, "remote", &settings->remote, key, error))
        return false;
    if (is_ethernet(settings) && !settings->interface[0])
        return blame("interface", "an Ethernet link needs `interface`, such as eth1");
    if (cw_link_over_stream(settings) && settings->over != CW_OVER_SERIAL &&
        !end_is_set(&settings->remote) && !end_is_set(&settings->listen))
        return blame("remote", "the link needs `remote` to dial, `listen` to be dialled, or both");
    if (cw_link_over_stream(settings) && !cw_link_settings_sends(settings) &&
        !cw_link_settings_receives(settings))
        return blame("listen", "with `listen: none` the link only sends, so it needs a `neighbor`");
    if (!cw_link_over_stream(settings) && !end_is_set(&settings->remote) &&
        !cw_link_settings_receives(settings))
        return blame("remote", "the link needs `remote` to send, `listen` to receive, or both");
    if (wildcard_family(&settings->remote.ip) != AF_UNSPEC)
        return blame("remote", "`remote` must name the far end; %s stands for any address",
                     settings->remote.ip.host);
    if (cw_mac_is_group(settings->from))
        return blame("from", "`from` names one sender; to hear a group, set `listen`");
    return true;
}

static bool check_tls(const cw_link_settings *settings, const char **key, cw_error *error)
{
    static const char *const names[] = {"tls_certificate", "tls_key", "tls_ca"};
    if (!settings->tls_certificate[0] && !settings->tls_key[0] && !settings->tls_ca[0])
        return true;
    for (size_t i = 0; i < CW_COUNT(names); i++)
        if (!cw_link_key_given(settings, names[i]))
            return blame(names[i],
                         "TLS needs `%s` too: each end proves itself and checks the other",
                         names[i]);
    return true;
}

static bool settle_memory(cw_link_settings *settings, const char **key, cw_error *error)
{
    if (!cw_link_key_given(settings, "reassembly_memory"))
        settings->reassembly_memory =
            CW_MAX(settings->reassembly_memory, 4 * settings->max_bundle_size);
    if (settings->reassembly_memory < settings->max_bundle_size)
        return blame("reassembly_memory",
                     "`reassembly_memory` cannot hold one bundle of %s; raise it, or lower "
                     "`max_bundle_size`",
                     cw_format_size(settings->max_bundle_size).text);
    return true;
}

bool cw_link_settings_validate(cw_link_settings *settings, const char **key, cw_error *error)
{
    if (!cw_link_key_given(settings, "name"))
        return blame("name", "a link needs a `name`");
    if (!cw_link_key_given(settings, "type"))
        return blame("type", "a link needs a `type`, such as btpu-udp");
    const char *misplaced = cw_link_key_misplaced(settings);
    if (misplaced)
        return blame(misplaced, "`%s` does not apply to a %s link", misplaced,
                     cw_link_type_names[settings->type]);
    if (!check_addresses(settings, key, error) || !check_tls(settings, key, error))
        return false;
    if (!cw_btpu_check_fec(settings->fec, settings->wire, error)) {
        *key = "fec";
        return false;
    }
    /*
     * This needs no DNS lookup, so the link either listens as soon as it is open or fails to open.
     */
    if (strcasecmp(settings->listen.ip.host, "localhost") == 0)
        settings->listen.ip = (cw_address){"127.0.0.1", settings->listen.ip.port};
    if (cw_link_has_carrier(settings) &&
        !cw_link_space_settle(settings, cw_link_settings_sends(settings), key, error))
        return false;
    if (is_tcp(settings) && !settings->rate)
        settings->rate = CW_RATE_UNLIMITED;
    if (settings->type == CW_LINK_UDP && !settings->pdu_size)
        settings->pdu_size = CW_LINK_LARGEST_PDU;
    if (cw_link_settings_sends(settings) && !settings->rate)
        return blame("rate", "a link that sends needs a `rate`, since nothing else slows it down; "
                             "write one such as `100 Mbit/s`, or `unlimited`");
    return settle_memory(settings, key, error) &&
           cw_link_fade_settle(settings, cw_link_settings_sends(settings), key, error);
}

static bool covers(const cw_address *wildcard, const cw_address *other)
{
    struct sockaddr_storage literal;
    int family = wildcard_family(wildcard);
    return family == AF_INET6 || (family == AF_INET && cw_address_literal(other, &literal) &&
                                  literal.ss_family == AF_INET);
}

static bool share_port(const cw_link_settings *a, const cw_link_settings *b)
{
    const cw_address *one = &a->listen.ip, *other = &b->listen.ip;
    if (a->interface[0] && b->interface[0] && strcmp(a->interface, b->interface) != 0)
        return false;
    if (a->listen.path[0] || b->listen.path[0])
        return strcmp(a->listen.path, b->listen.path) == 0;
    return cw_address_is_set(one) && one->port == other->port &&
           (cw_address_equal(one, other) || covers(one, other) || covers(other, one));
}

/* An unset address matches any other. */
static bool macs_overlap(cw_mac a, cw_mac b)
{
    return !cw_mac_is_set(a) || !cw_mac_is_set(b) || cw_mac_equal(a, b);
}

static bool share_frames(const cw_link_settings *a, const cw_link_settings *b)
{
    return strcmp(a->interface, b->interface) == 0 && a->ethertype == b->ethertype &&
           macs_overlap(a->listen.mac, b->listen.mac) && macs_overlap(a->from, b->from);
}

static void narrow_to_remote(cw_link_settings *settings)
{
    if (!cw_mac_is_set(settings->from) && !cw_mac_is_group(settings->remote.mac))
        settings->from = settings->remote.mac;
}

static bool is_over_tcp(const cw_link_settings *settings)
{
    return is_tcp(settings) || settings->over == CW_OVER_TCP;
}

/* Two links that share their `remote` may still compete for a port. */
static bool reconcile_ports(const cw_link_settings *earlier, const cw_link_settings *later,
                            const char **key, cw_error *error)
{
    bool shares = cw_link_shares(earlier, later);
    if (shares && !cw_link_check_sharing(earlier, later, key, error))
        return false;
    if (!shares && later->device[0] && strcmp(earlier->device, later->device) == 0)
        return blame("device",
                     "link %s has this `device`; links share one only with the same "
                     "`frames` and `kiss_port`, each on its own `virtual_channel`",
                     earlier->name);
    return (shares && cw_link_end_equal(&earlier->listen, &later->listen)) ||
           is_over_tcp(earlier) != is_over_tcp(later) || !share_port(earlier, later) ||
           blame("listen", "link %s already listens on %s; give `listen` another port",
                 earlier->name, cw_link_end_format(&earlier->listen).text);
}

bool cw_link_settings_reconcile(cw_link_settings *earlier, cw_link_settings *later,
                                const char **key, cw_error *error)
{
    if (is_ethernet(earlier) != is_ethernet(later))
        return true;
    if (!is_ethernet(later))
        return reconcile_ports(earlier, later, key, error);
    if (!cw_link_settings_receives(earlier) || !cw_link_settings_receives(later))
        return true;

    if (share_frames(earlier, later)) {
        narrow_to_remote(earlier);
        narrow_to_remote(later);
    }
    return !share_frames(earlier, later) ||
           blame("interface",
                 "link %s hears the same frames on this `interface`; tell them apart by `from`, "
                 "`listen` or `ethertype`, or give one `listen: none`",
                 earlier->name);
}
