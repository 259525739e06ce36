#include "drip/capture/wifi.h"

#include <net/ethernet.h>
#include <netinet/ip.h>
#include <netinet/ip6.h>
#include <netinet/udp.h>

#include "drip/little_endian.h"

enum {
    HEADER_SIZE = 24,
    BEACON = 0x80, /* These two are values of the frame control's first byte. */
    ACTION = 0xd0,
    HAS_HT_CONTROL = 0x80, /* This is a flag in its second byte. */
    RECEIVER_AT = 4,
    TRANSMITTER_AT = 10,
    BSSID_AT = 16,
    BEACON_FIXED_SIZE = 12,
    ELEMENT_SSID = 0,
    ELEMENT_VENDOR = 221,

    NAN_SERVICE_DESCRIPTOR = 3,
    NAN_MATCHING_FILTER = 0x04, /* These flags of the service control tell which fields follow. */
    NAN_RESPONSE_FILTER = 0x08,
    NAN_SERVICE_INFO = 0x10,
    NAN_BINDING_BITMAP = 0x40,

    RADIOTAP_TSFT = 0x01,
    RADIOTAP_FLAGS = 0x02,
    RADIOTAP_BAD_FCS = 0x40,

    TZSP_PORT = 37008,
    TZSP_PADDING = 0,
    TZSP_END = 1,
    TZSP_FCS_ERROR = 17,
};

static const uint8_t asd_stan[] = {0xfa, 0x0b, 0xbc, CW_RADIO_APPLICATION_CODE};
static const uint8_t parrot[] = {0x90, 0x3a, 0xe6, CW_RADIO_APPLICATION_CODE};

/* Takes a one-byte length and that many bytes. The result is empty if they are not all there. */
static cw_span take_counted(cw_span *rest)
{
    const uint8_t *length = cw_radio_take(rest, 1);
    const uint8_t *value = length ? cw_radio_take(rest, *length) : NULL;
    return value ? (cw_span){value, *length} : *rest;
}

static bool read_beacon(cw_span body, cw_radio_frame *found)
{
    cw_radio_take(&body, BEACON_FIXED_SIZE);
    for (const uint8_t *element; (element = cw_radio_take(&body, 1));) {
        cw_span value = take_counted(&body);
        if (*element == ELEMENT_VENDOR && (cw_radio_accept(&value, asd_stan, sizeof asd_stan) ||
                                           cw_radio_accept(&value, parrot, sizeof parrot)))
            return cw_radio_read_payload(value, found);
    }
    return false;
}

static bool read_service(cw_span descriptor, cw_radio_frame *found)
{
    /* This is the start of the SHA-256 of "org.opendroneid.remoteid". */
    static const uint8_t service[] = {0x88, 0x69, 0x19, 0x9d, 0x92, 0x09};
    if (!cw_radio_accept(&descriptor, service, sizeof service))
        return false;
    cw_radio_take(&descriptor, 2); /* This skips the instance IDs. */
    const uint8_t *control = cw_radio_take(&descriptor, 1);
    if (!control || !(*control & NAN_SERVICE_INFO))
        return false;
    if (*control & NAN_BINDING_BITMAP)
        cw_radio_take(&descriptor, 2);
    if (*control & NAN_MATCHING_FILTER)
        take_counted(&descriptor);
    if (*control & NAN_RESPONSE_FILTER)
        take_counted(&descriptor);
    return cw_radio_read_payload(take_counted(&descriptor), found);
}

static bool read_action(cw_span body, cw_radio_frame *found)
{
    /* These bytes mean a public action, vendor specific, the Wi-Fi Alliance, and NAN. */
    static const uint8_t discovery[] = {0x04, 0x09, 0x50, 0x6f, 0x9a, 0x13};
    if (!cw_radio_accept(&body, discovery, sizeof discovery))
        return false;
    for (const uint8_t *head; (head = cw_radio_take(&body, 3));) {
        size_t size = cw_load_le16(head + 1);
        const uint8_t *value = cw_radio_take(&body, size);
        if (value && *head == NAN_SERVICE_DESCRIPTOR && read_service((cw_span){value, size}, found))
            return true;
    }
    return false;
}

bool cw_wifi_read(cw_span packet, cw_radio_frame *found)
{
    const uint8_t *header = cw_radio_take(&packet, HEADER_SIZE);
    if (!header)
        return false;
    if (header[1] & HAS_HT_CONTROL)
        cw_radio_take(&packet, 4);
    memcpy(found->address, header + TRANSMITTER_AT, sizeof found->address);
    return header[0] == BEACON ? read_beacon(packet, found)
                               : header[0] == ACTION && read_action(packet, found);
}

/* The fields follow the last of the bitmaps, each aligned to its size. */
static bool has_bad_fcs(cw_span header)
{
    uint8_t present = header.data[4];
    size_t at = 8;
    while (at < header.size && header.data[at - 1] & 0x80)
        at += 4;
    if (present & RADIOTAP_TSFT)
        at = (at + 7) / 8 * 8 + 8;
    return present & RADIOTAP_FLAGS && at < header.size && header.data[at] & RADIOTAP_BAD_FCS;
}

bool cw_wifi_read_radiotap(cw_span packet, cw_radio_frame *found)
{
    size_t size = packet.size < 4 ? 0 : cw_load_le16(packet.data + 2);
    const uint8_t *header = size < 8 ? NULL : cw_radio_take(&packet, size);
    return header && !has_bad_fcs((cw_span){header, size}) && cw_wifi_read(packet, found);
}

/* Steps from an Ethernet frame to the payload of its UDP datagram for `port`. */
static bool enter_udp(cw_span *packet, uint16_t port)
{
    const uint8_t *ethernet = cw_radio_take(packet, ETHER_HDR_LEN);
    if (!ethernet || packet->size < sizeof(struct ip6_hdr))
        return false;
    uint16_t type = cw_load_be16(ethernet + offsetof(struct ether_header, ether_type));
    const uint8_t *ip = packet->data;
    if (type == ETHERTYPE_IP && ip[offsetof(struct ip, ip_p)] == IPPROTO_UDP)
        cw_radio_take(packet, (ip[0] & 0xfU) * 4);
    else if (type == ETHERTYPE_IPV6 && ip[offsetof(struct ip6_hdr, ip6_nxt)] == IPPROTO_UDP)
        cw_radio_take(packet, sizeof(struct ip6_hdr));
    else
        return false;
    const uint8_t *udp = cw_radio_take(packet, sizeof(struct udphdr));
    return udp && cw_load_be16(udp + offsetof(struct udphdr, uh_dport)) == port;
}

/* TZSP is how access points and remote sensors stream what their radios hear. */
bool cw_wifi_read_tzsp(cw_span packet, cw_radio_frame *found)
{
    /* These bytes mean version 1, a received packet, and 802.11. */
    static const uint8_t head[] = {1, 0, 0, 18};
    if (!enter_udp(&packet, TZSP_PORT) || !cw_radio_accept(&packet, head, sizeof head))
        return false;
    for (const uint8_t *tag; (tag = cw_radio_take(&packet, 1)) && *tag != TZSP_END;) {
        cw_span value = *tag == TZSP_PADDING ? (cw_span){0} : take_counted(&packet);
        if (*tag == TZSP_FCS_ERROR && value.size && value.data[0])
            return false;
    }
    return cw_wifi_read(packet, found);
}

size_t cw_wifi_write(const cw_drip_frame *frame, uint8_t *out)
{
    /* The beacon interval is 100 time units, and the SSID is hidden. */
    static const uint8_t start[] = {
        [8] = 100, [BEACON_FIXED_SIZE] = ELEMENT_SSID, 0, ELEMENT_VENDOR};
    uint8_t header[HEADER_SIZE] = {BEACON};
    memset(header + RECEIVER_AT, 0xff, CW_ASTM_ADDRESS_SIZE);
    memcpy(header + TRANSMITTER_AT, frame->address, CW_ASTM_ADDRESS_SIZE);
    memcpy(header + BSSID_AT, frame->address, CW_ASTM_ADDRESS_SIZE);
    uint8_t *at = mempcpy(mempcpy(out, header, sizeof header), start, sizeof start);
    *at++ = (uint8_t)(sizeof asd_stan + 1 + frame->size);
    return (size_t)(cw_radio_write_payload(frame, mempcpy(at, asd_stan, sizeof asd_stan)) - out);
}
