#include "gateway/cli/stream/udp.h"

#include <netdb.h>
#include <stdio.h>
#include <string.h>

#include "base/memory.h"

/* These are the columns of /proc/net/udp. */
enum {
    COLUMN_LOCAL = 1,
    COLUMN_QUEUES = 4,
    COLUMN_DROPS = 12,
    COLUMNS
};

bool cw_udp_resolve(const cw_address *address, struct sockaddr_storage *found, cw_error *error)
{
    char port[sizeof "65535"];
    snprintf(port, sizeof port, "%u", address->port);
    struct addrinfo hints = {.ai_socktype = SOCK_DGRAM, .ai_flags = AI_NUMERICSERV}, *answers;
    int status = getaddrinfo(address->host, port, &hints, &answers);
    if (status != 0)
        return cw_fail(error, "cannot look up %s: %s", address->host, gai_strerror(status));
    /* Most programs that are given a name such as localhost use its IPv4 address. */
    const struct addrinfo *chosen = answers;
    while (chosen->ai_family != AF_INET && chosen->ai_next)
        chosen = chosen->ai_next;
    if (chosen->ai_family != AF_INET)
        chosen = answers;
    memset(found, 0, sizeof *found);
    memcpy(found, chosen->ai_addr, CW_MIN(chosen->ai_addrlen, sizeof *found));
    freeaddrinfo(answers);
    return true;
}

/* The kernel prints each 32 bits of an address as a number, and for IPv4 only the last of them. */
static bool is_bound_to(const char *local, const struct sockaddr_storage *address)
{
    struct sockaddr_in6 wide = cw_udp_widen(address);
    const uint32_t *words = wide.sin6_addr.s6_addr32;
    char ours[sizeof "0123456789abcdef0123456789abcdef:0123"];
    snprintf(ours, sizeof ours, "%08X%08X%08X%08X:%04X", words[0], words[1], words[2], words[3],
             ntohs(wide.sin6_port));
    const char *compared = local[strspn(local, "0")] == ':' ? strchr(local, ':') : local;
    size_t length = strlen(compared);
    return length < sizeof ours && strcmp(compared, ours + sizeof ours - 1 - length) == 0;
}

static void add_table(const char *path, const struct sockaddr_storage *address,
                      cw_udp_backlog *backlog)
{
    FILE *table = fopen(path, "re");
    if (!table)
        return;
    for (char line[512]; fgets(line, sizeof line, table);) {
        char *columns[COLUMNS], *rest;
        size_t count = 0;
        while (count < COLUMNS && (columns[count] = strtok_r(count ? NULL : line, " ", &rest)))
            count++;
        const char *received = count == COLUMNS ? strchr(columns[COLUMN_QUEUES], ':') : NULL;
        if (received && is_bound_to(columns[COLUMN_LOCAL], address)) {
            backlog->bytes += strtoull(received + 1, NULL, 16);
            backlog->drops += strtoull(columns[COLUMN_DROPS], NULL, 10);
        }
    }
    fclose(table);
}

cw_udp_backlog cw_udp_backlog_at(const struct sockaddr_storage *address)
{
    cw_udp_backlog backlog = {0};
    if (address->ss_family == AF_INET)
        add_table("/proc/net/udp", address, &backlog);
    add_table("/proc/net/udp6", address, &backlog);
    return backlog;
}
