#include "base/address.h"

#include <arpa/inet.h>
#include <ctype.h>
#include <net/if.h>
#include <stdio.h>
#include <string.h>

#include "base/scan.h"
#include "base/units.h"

/* Reads "fe80::1%eth0", leaving `zone` at the '%' or the end. */
static bool read_ipv6(const char *host, struct in6_addr *out, const char **zone)
{
    char bare[INET6_ADDRSTRLEN];
    *zone = strchrnul(host, '%');
    int length = snprintf(bare, sizeof bare, "%.*s", (int)(*zone - host), host);
    return length < (int)sizeof bare && inet_pton(AF_INET6, bare, out) == 1;
}

static bool is_ipv6(const char *host)
{
    struct in6_addr ignored;
    const char *zone;
    return read_ipv6(host, &ignored, &zone) && strcmp(zone, "%") != 0;
}

static bool check_name_or_ipv4(const char *host, cw_error *error)
{
    /* A resolver would take "10.1" or "010.0.0.1" for some other address. */
    struct in_addr ignored;
    if (host[strspn(host, "0123456789.")] == '\0')
        return inet_pton(AF_INET, host, &ignored) == 1 ||
               cw_fail(error,
                       "'%.80s' is not an IPv4 address: write four numbers from 0 to 255, "
                       "without leading zeros",
                       host);
    for (const char *at = host; *at; at++) {
        bool ends_label = *at == '.' && at > host && at[-1] != '.';
        if (!isalnum((unsigned char)*at) && *at != '-' && *at != '_' && !ends_label)
            return cw_fail(error, "'%.80s' is neither a host name nor an IP address", host);
    }
    return true;
}

/* Splits `text` into its host and port; the port is NULL if there is none. */
static bool split(char *text, char **host, char **port, cw_error *error)
{
    *host = text;
    *port = strchr(text, ':');
    if (text[0] == '[') {
        char *close = strchr(++*host, ']');
        if (!close || (close[1] && close[1] != ':'))
            return cw_fail(error, "'%.80s' is not an address: write it like [2001:db8::1]:4556",
                           text);
        *close = '\0';
        *port = close[1] ? close + 2 : NULL;
        return is_ipv6(*host) || cw_fail(error, "'%.80s' is not an IPv6 address", *host);
    }
    if (*port != strrchr(text, ':'))
        return cw_fail(error,
                       "'%.80s' is ambiguous: an IPv6 address goes in brackets, before any "
                       "port, like [2001:db8::1]:4556",
                       text);
    if (*port)
        *(*port)++ = '\0';
    if (!**host)
        return cw_fail(error,
                       "the address lacks a host: write 0.0.0.0 or [::] for every interface");
    return check_name_or_ipv4(*host, error);
}

bool cw_address_parse(const char *text, uint16_t default_port, cw_address *address, cw_error *error)
{
    cw_scan trimmed = cw_scan_trimmed(text);
    cw_address_text copy;
    if (cw_scan_left(trimmed) >= sizeof copy.text)
        return cw_fail(error, "the address is too long");
    *(char *)mempcpy(copy.text, trimmed.at, cw_scan_left(trimmed)) = '\0';
    if (strstr(copy.text, "://"))
        return cw_fail(error, "'%.80s' is a URL: write only host:port", text);
    if (!copy.text[strspn(copy.text, "0123456789")] && copy.text[0])
        return cw_fail(error,
                       "'%.80s' lacks a host: write 127.0.0.1:%s, or 0.0.0.0:%s for every "
                       "interface",
                       text, copy.text, copy.text);

    char *host, *port;
    uint64_t number = default_port;
    if (!split(copy.text, &host, &port, error))
        return false;
    if (strlen(host) >= sizeof address->host)
        return cw_fail(error, "the host name is longer than %zu characters",
                       sizeof address->host - 1);
    if (!port && !default_port)
        return cw_fail(error, "'%.80s' lacks a port: write it as host:port", text);
    if (port && !cw_parse_uint(port, 1, UINT16_MAX, &number, error))
        return cw_fail_in(error, "bad port");

    *address = (cw_address){.port = (uint16_t)number};
    memcpy(address->host, host, strlen(host));
    return true;
}

static uint32_t zone_index(const char *zone)
{
    uint64_t number;
    return cw_parse_uint(zone, 0, UINT32_MAX, &number, NULL) ? (uint32_t)number
                                                             : if_nametoindex(zone);
}

bool cw_address_literal(const cw_address *address, struct sockaddr_storage *out)
{
    struct sockaddr_in v4 = {.sin_family = AF_INET, .sin_port = htons(address->port)};
    struct sockaddr_in6 v6 = {.sin6_family = AF_INET6, .sin6_port = htons(address->port)};
    const char *zone;

    memset(out, 0, sizeof *out);
    if (inet_pton(AF_INET, address->host, &v4.sin_addr) == 1) {
        memcpy(out, &v4, sizeof v4);
    } else if (read_ipv6(address->host, &v6.sin6_addr, &zone)) {
        v6.sin6_scope_id = *zone ? zone_index(zone + 1) : 0;
        memcpy(out, &v6, sizeof v6);
    }
    return out->ss_family != AF_UNSPEC;
}

bool cw_address_is_literal(const cw_address *address)
{
    struct sockaddr_storage ignored;
    return cw_address_literal(address, &ignored);
}

bool cw_address_equal(const cw_address *a, const cw_address *b)
{
    struct in6_addr first, second;
    const char *first_zone, *second_zone;
    if (a->port != b->port)
        return false;
    if (read_ipv6(a->host, &first, &first_zone) && read_ipv6(b->host, &second, &second_zone))
        return IN6_ARE_ADDR_EQUAL(&first, &second) && strcmp(first_zone, second_zone) == 0;
    return strcasecmp(a->host, b->host) == 0;
}

cw_address_text cw_address_format(const cw_address *address)
{
    cw_address_text out = {""};
    if (cw_address_is_set(address))
        snprintf(out.text, sizeof out.text, strchr(address->host, ':') ? "[%s]:%u" : "%s:%u",
                 address->host, address->port);
    return out;
}

static void describe_ipv6(const struct sockaddr_in6 *v6, cw_address *out)
{
    out->port = ntohs(v6->sin6_port);
    inet_ntop(AF_INET6, &v6->sin6_addr, out->host, sizeof out->host);
    if (!v6->sin6_scope_id)
        return;
    char *zone = stpcpy(strchr(out->host, '\0'), "%");
    if (!if_indextoname(v6->sin6_scope_id, zone))
        snprintf(zone, IF_NAMESIZE, "%u", v6->sin6_scope_id);
}

cw_address_text cw_sockaddr_format(const struct sockaddr *address)
{
    cw_address plain = {0};
    if (address->sa_family == AF_INET) {
        const struct sockaddr_in *v4 = (const void *)address;
        plain.port = ntohs(v4->sin_port);
        inet_ntop(AF_INET, &v4->sin_addr, plain.host, sizeof plain.host);
    } else if (address->sa_family == AF_INET6) {
        describe_ipv6((const void *)address, &plain);
    } else {
        return (cw_address_text){"an unknown address"};
    }
    return cw_address_format(&plain);
}
