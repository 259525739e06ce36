#include "cla/mac.h"

#include <ctype.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static bool is_separator(char c)
{
    return c == ':' || c == '-';
}

bool cw_mac_parse(const char *text, cw_mac *mac, cw_error *error)
{
    cw_mac parsed;
    for (size_t i = 0; i < sizeof parsed.octets; i++) {
        const char *pair = text + 3 * i;
        bool last = i + 1 == sizeof parsed.octets;
        if (!isxdigit((unsigned char)pair[0]) || !isxdigit((unsigned char)pair[1]) ||
            (last ? pair[2] != '\0' : !is_separator(pair[2])))
            return cw_fail(error, "\"%s\" is not a MAC address such as 02:00:00:00:00:02", text);
        parsed.octets[i] = (uint8_t)strtoul(pair, NULL, 16);
    }
    if (!cw_mac_is_set(parsed))
        return cw_fail(error, "no interface has the MAC address %s", text);
    *mac = parsed;
    return true;
}

bool cw_mac_resembles(const char *text)
{
    size_t groups = 0;
    for (;; text++) {
        size_t length = strcspn(text, ":-");
        if (length == 0 || length > 2)
            return false;
        groups++;
        text += length;
        if (*text == '\0')
            return groups >= 4 && groups <= 7; /* Eight groups would make an IPv6 address. */
    }
}

cw_mac_text cw_mac_format(cw_mac mac)
{
    cw_mac_text out;
    const uint8_t *o = mac.octets;
    snprintf(out.text, sizeof out.text, "%02x:%02x:%02x:%02x:%02x:%02x", o[0], o[1], o[2], o[3],
             o[4], o[5]);
    return out;
}

bool cw_mac_equal(cw_mac a, cw_mac b)
{
    return memcmp(a.octets, b.octets, sizeof a.octets) == 0;
}
