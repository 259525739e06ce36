/* A table gives each key's name, member, range, link types and parser. */
#include "cla/settings_keys.h"

#include <limits.h>
#include <net/if.h>
#include <string.h>
#include <strings.h>

#include "base/memory.h"
#include "base/scan.h"
#include "base/text.h"
#include "cla/btpu/code.h"
#include "cla/btpu/sender.h"
#include "cla/space/kiss.h"

enum {
    DTN_PORT = 4556,
    LOWEST_ETHERTYPE = 0x0600,
};

#define KIB UINT64_C(1024)
#define GIB (KIB * KIB * KIB)

enum {
    SPACE = 1 << CW_LINK_BTPU_FRAMES,
    CARRIED = SPACE | 1 << CW_LINK_EPP,
    UDP = 1 << CW_LINK_BTPU_UDP | 1 << CW_LINK_UDP | CARRIED,
    ETHERNET = 1 << CW_LINK_BTPU_ETHERNET,
    FRAMES = UDP | ETHERNET,
    BTPU = 1 << CW_LINK_BTPU_UDP | ETHERNET | SPACE,
    TCPCL = 1 << CW_LINK_TCPCL,
    STCP = 1 << CW_LINK_STCP,
    TCP = TCPCL | STCP | 1 << CW_LINK_MTCP,
    ANY = (1 << CW_LINK_TYPES) - 1,
};

typedef struct link_key {
    const char *name;
    size_t offset, size;
    unsigned types;
    bool (*parse)(const struct link_key *key, const char *text, void *value, cw_error *error);
    uint64_t min, max;
} link_key;

const char *const cw_link_type_names[CW_LINK_TYPES] = {
    [CW_LINK_BTPU_UDP] = "btpu-udp",
    [CW_LINK_BTPU_ETHERNET] = "btpu-ethernet",
    [CW_LINK_UDP] = "udp",
    [CW_LINK_TCPCL] = "tcpcl",
    [CW_LINK_MTCP] = "mtcp",
    [CW_LINK_STCP] = "stcp",
    [CW_LINK_BTPU_FRAMES] = "btpu-frames",
    [CW_LINK_EPP] = "epp",
};

const char *const cw_link_over_names[CW_OVERS] = {"udp", "tcp", "serial", "unix"};

static bool copy_text(const link_key *key, const char *text, char *value, cw_error *error)
{
    size_t length = strlen(text);
    if (length == 0 || length >= key->size)
        return cw_fail(error, "\"%s\" must have from 1 to %zu characters", text, key->size - 1);
    memset(value, 0, key->size);
    memcpy(value, text, length + 1);
    return true;
}

static bool parse_name(const link_key *key, const char *text, void *value, cw_error *error)
{
    char shown[4 * CW_LINK_PATH_SIZE];
    if (strlen(text) < key->size &&
        strcmp(cw_text_escape(shown, sizeof shown, text, strlen(text)), text) != 0)
        return cw_fail(error, "\"%s\" has characters that cannot be shown", shown);
    return copy_text(key, text, value, error);
}

/* This is separate from parse_name, because a key is recognised as a path by its parser. */
static bool parse_path(const link_key *key, const char *text, void *value, cw_error *error)
{
    return parse_name(key, text, value, error);
}

static bool parse_interface(const link_key *key, const char *text, void *value, cw_error *error)
{
    if (strpbrk(text, "/: \t\r\n"))
        return cw_fail(error, "\"%s\" is not the name of an interface, such as eth1", text);
    return copy_text(key, text, value, error);
}

static bool parse_type(const link_key *key, const char *text, void *value, cw_error *error)
{
    (void)key;
    return cw_parse_keyword(text, cw_link_type_names, CW_LINK_TYPES, value, error);
}

static bool parse_wire(const link_key *key, const char *text, void *value, cw_error *error)
{
    (void)key;
    return cw_parse_keyword(text, cw_btpu_wire_names, CW_BTPU_WIRES, value, error);
}

static bool parse_over(const link_key *key, const char *text, void *value, cw_error *error)
{
    (void)key;
    return cw_parse_keyword(text, cw_link_over_names, CW_OVERS, value, error);
}

static bool parse_frames(const link_key *key, const char *text, void *value, cw_error *error)
{
    (void)key;
    return cw_parse_keyword(text, cw_space_kind_names, CW_SPACE_KINDS, value, error);
}

/* The type may not be known yet, so the text's shape decides, and validation checks the fit. */
static bool parse_end(const link_key *key, const char *text, void *value, cw_error *error)
{
    (void)key;
    cw_link_end *end = memset(value, 0, sizeof *end);
    end->none = strcasecmp(text, "none") == 0;
    if (end->none)
        return true;
    if (text[0] == '/')
        return parse_name(&(link_key){.size = sizeof end->path}, text, end->path, error);
    if (cw_mac_resembles(text))
        return cw_mac_parse(text, &end->mac, error);
    return cw_address_parse(text, DTN_PORT, &end->ip, error);
}

static bool parse_mac(const link_key *key, const char *text, void *value, cw_error *error)
{
    (void)key;
    return cw_mac_parse(text, value, error);
}

static bool parse_rate(const link_key *key, const char *text, void *value, cw_error *error)
{
    (void)key;
    return cw_parse_rate(text, value, error);
}

static bool parse_bool(const link_key *key, const char *text, void *value, cw_error *error)
{
    (void)key;
    return cw_parse_bool(text, value, error);
}

static bool parse_count(const link_key *key, const char *text, void *value, cw_error *error)
{
    return cw_parse_uint(text, key->min, key->max, value, error);
}

static bool parse_percent(const link_key *key, const char *text, void *value, cw_error *error)
{
    return cw_parse_percent(text, key->max, value, error);
}

static bool parse_size(const link_key *key, const char *text, void *value, cw_error *error)
{
    uint64_t *size = value;
    if (!cw_parse_size(text, size, error))
        return false;
    if (*size < key->min || *size > key->max)
        return cw_fail(error, "\"%s\" is not between %ju and %ju bytes", text, (uintmax_t)key->min,
                       (uintmax_t)key->max);
    return true;
}

static bool parse_duration(const link_key *key, const char *text, void *value, cw_error *error)
{
    cw_duration *duration = value, min = (cw_duration)key->min, max = (cw_duration)key->max;
    if (!cw_parse_duration(text, duration, error))
        return false;
    if (*duration < min || *duration > max)
        return cw_fail(error, "\"%s\" is not between %s and %s", text, cw_format_duration(min).text,
                       cw_format_duration(max).text);
    return true;
}

static bool parse_duration_or_off(const link_key *key, const char *text, void *value,
                                  cw_error *error)
{
    cw_duration *duration = value;
    if (strcasecmp(text, "off") == 0 || (cw_parse_duration(text, duration, NULL) && !*duration)) {
        *duration = 0;
        return true;
    }
    return parse_duration(key, text, value, error);
}

static bool parse_seconds(const link_key *key, const char *text, void *value, cw_error *error)
{
    if (!parse_duration(key, text, value, error))
        return false;
    return *(cw_duration *)value % CW_SECOND == 0 ||
           cw_fail(error, "\"%s\" is not a whole number of seconds", text);
}

/* A key has the name of its member. */
#define KEY(member, ...)                                                         \
    {                                                                            \
        .name = #member, .offset = offsetof(cw_link_settings, member),           \
        .size = sizeof(((cw_link_settings *)NULL)->member), .types = __VA_ARGS__ \
    }

static const link_key keys[] = {
    KEY(name, ANY, parse_name),
    KEY(type, ANY, parse_type),
    KEY(listen, ANY, parse_end),
    KEY(remote, ANY, parse_end),
    KEY(interface, FRAMES, parse_interface),
    KEY(rate, ANY, parse_rate),
    KEY(max_bundle_size, ANY, parse_size, 64, 64 * GIB),
    KEY(pdu_size, FRAMES, parse_size, CW_BTPU_MIN_PDU, CW_LINK_LARGEST_PDU),
    KEY(overhead, FRAMES, parse_size, 0, KIB),
    KEY(receive_buffer, FRAMES, parse_size, 4 * KIB, INT_MAX / 2),
    KEY(hop_limit, UDP, parse_count, 1, 255),
    KEY(offload, UDP, parse_bool),
    KEY(ethertype, ETHERNET, parse_count, LOWEST_ETHERTYPE, UINT16_MAX),
    KEY(from, ETHERNET, parse_mac),
    KEY(wire, BTPU, parse_wire),
    KEY(fixed_size, BTPU, parse_bool),
    KEY(window, BTPU, parse_count, CW_BTPU_MIN_WINDOW, CW_BTPU_MAX_WINDOW),
    KEY(repeat, BTPU, parse_count, 1, CW_BTPU_MAX_REPEAT),
    KEY(fec, BTPU, parse_percent, 0, CW_BTPU_MAX_FEC),
    KEY(fade, BTPU, parse_duration_or_off, CW_MILLISECOND, CW_BTPU_MAX_FADE),
    KEY(heartbeat, BTPU, parse_duration_or_off, 10 * CW_MILLISECOND, CW_DAY),
    KEY(tally_file, BTPU, parse_path),
    KEY(reassembly_memory, BTPU | TCP, parse_size, 64 * KIB, 1024 * GIB),
    KEY(reassembly_timeout, BTPU, parse_duration, 100 * CW_MILLISECOND, 30 * CW_DAY),
    KEY(max_channels, BTPU, parse_count, 1, 65536),
    KEY(max_connections, TCP | CARRIED, parse_count, 1, 65536),
    KEY(idle_timeout, TCP | CARRIED, parse_duration, 100 * CW_MILLISECOND, CW_DAY),
    KEY(keepalive, TCPCL | STCP, parse_seconds, 0, UINT16_MAX *CW_SECOND),
    KEY(tls_certificate, TCPCL, parse_path),
    KEY(tls_key, TCPCL, parse_path),
    KEY(tls_ca, TCPCL, parse_path),
    KEY(over, CARRIED, parse_over),
    KEY(device, CARRIED, parse_path),
    KEY(baud, CARRIED, parse_count, 1, UINT32_MAX),
    KEY(kiss, CARRIED, parse_bool),
    KEY(kiss_port, CARRIED, parse_count, 0, CW_KISS_PORTS - 1),
    KEY(frames, SPACE, parse_frames),
    KEY(spacecraft_id, SPACE, parse_count, 0, UINT16_MAX),
    KEY(virtual_channel, SPACE, parse_count, 0, UINT8_MAX),
    KEY(frame_length, SPACE, parse_size, CW_BTPU_MIN_PDU, CW_LINK_LARGEST_PDU),
    KEY(fecf, SPACE, parse_bool),
    KEY(ocf, SPACE, parse_bool),
    KEY(insert_zone, SPACE, parse_size, 0, 2 * KIB),
    KEY(secondary_header, SPACE, parse_size, 0, 64),
    KEY(header_error_control, SPACE, parse_bool),
    KEY(sync_marker, SPACE, parse_bool),
    KEY(randomizer, SPACE, parse_bool),
    KEY(idle_frames, SPACE, parse_bool),
};

_Static_assert(CW_LINK_INTERFACE_SIZE == IF_NAMESIZE, "every interface name fits");
_Static_assert(CW_COUNT(keys) <= 64, "`given` has a bit for each key");

static const link_key *find(const char *name)
{
    for (size_t i = 0; i < CW_COUNT(keys); i++)
        if (strcmp(keys[i].name, name) == 0)
            return &keys[i];
    return NULL;
}

static uint64_t bit_of(const link_key *key)
{
    return UINT64_C(1) << (key - keys);
}

const char *cw_link_settings_key(size_t index)
{
    return index < CW_COUNT(keys) ? keys[index].name : NULL;
}

bool cw_link_settings_key_is_path(const char *key)
{
    const link_key *found = find(key);
    return found && found->parse == parse_path;
}

bool cw_link_settings_set(cw_link_settings *settings, const char *key, const char *text,
                          cw_error *error)
{
    const link_key *found = find(key);
    if (!found)
        return cw_fail(error, "links have no setting \"%s\"", key);
    cw_link_settings changed = *settings;
    if (!found->parse(found, text, (char *)&changed + found->offset, error))
        return false;
    changed.given |= bit_of(found);
    if (changed.device[0] && !(changed.given & bit_of(find("over"))))
        changed.over = CW_OVER_SERIAL;
    *settings = changed;
    return true;
}

bool cw_link_key_given(const cw_link_settings *settings, const char *key)
{
    return settings->given & bit_of(find(key));
}

const char *cw_link_key_misplaced(const cw_link_settings *settings)
{
    for (const link_key *key = keys; key < keys + CW_COUNT(keys); key++)
        if ((settings->given & bit_of(key)) && !(key->types & 1U << settings->type))
            return key->name;
    return NULL;
}

bool cw_link_end_equal(const cw_link_end *a, const cw_link_end *b)
{
    return cw_address_equal(&a->ip, &b->ip) && cw_mac_equal(a->mac, b->mac) &&
           strcmp(a->path, b->path) == 0 && a->none == b->none;
}

static bool same_value(const link_key *key, const cw_link_settings *a, const cw_link_settings *b)
{
    const void *one = (const char *)a + key->offset, *other = (const char *)b + key->offset;
    return key->parse == parse_end ? cw_link_end_equal(one, other)
                                   : memcmp(one, other, key->size) == 0;
}

bool cw_link_key_equal(const cw_link_settings *a, const cw_link_settings *b, const char *key)
{
    return same_value(find(key), a, b);
}

bool cw_link_settings_equal(const cw_link_settings *a, const cw_link_settings *b)
{
    for (const link_key *key = keys; key < keys + CW_COUNT(keys); key++)
        if (!same_value(key, a, b))
            return false;
    return a->receive_only == b->receive_only && strcmp(a->node.text, b->node.text) == 0 &&
           strcmp(a->neighbor.text, b->neighbor.text) == 0;
}
