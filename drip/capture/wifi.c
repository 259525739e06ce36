#include "drip/capture/wifi.h"

#include <net/ethernet.h>
#include <netinet/ip.h>
#include <netinet/ip6.h>
#include <netinet/udp.h>

#include "base/memory.h"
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

    PRISM_SIZE = 144,

    TZSP_PORT = 37008,
    TZSP_PADDING = 0,
    TZSP_END = 1,
    TZSP_FCS_ERROR = 17,
};

#define AVS_MAGIC 0x80211000U /* Its last digit is the version. */

static const uint8_t asd_stan[] = {0xfa, 0x0b, 0xbc, CW_RADIO_APPLICATION_CODE};
static const uint8_t parrot[] = {0x90, 0x3a, 0xe6, CW_RADIO_APPLICATION_CODE};

/* This is the start of the SHA-256 of "org.opendroneid.remoteid". */
static const uint8_t nan_service[] = {0x88, 0x69, 0x19, 0x9d, 0x92, 0x09};

/* Takes a one-byte length and that many bytes. The result is empty if they are not all there. */
static cw_span take_counted(cw_span *rest)
{
    const uint8_t *length = cw_radio_take(rest, 1);
    const uint8_t *value = length ? cw_radio_take(rest, *length) : NULL;
    return value ? (cw_span){value, *length} : *rest;
}

/* A capture may have cut off only the padding, but otherwise the checksum would be read as data. */
static void read_counted_payload(cw_span rest, size_t size, cw_radio *radio)
{
    if (size > rest.size && !radio->is_cut)
        cw_radio_refuse(radio, "its length runs past the end of the Wi-Fi frame");
    else
        cw_radio_read_payload((cw_span){rest.data, CW_MIN(size, rest.size)}, radio);
}

static void read_beacon(cw_span body, cw_radio *radio)
{
    cw_radio_take(&body, BEACON_FIXED_SIZE);
    for (const uint8_t *head; (head = cw_radio_take(&body, 2)); cw_radio_take(&body, head[1])) {
        cw_span value = body;
        if (head[0] == ELEMENT_VENDOR && head[1] >= sizeof asd_stan &&
            (cw_radio_accept(&value, asd_stan, sizeof asd_stan) ||
             cw_radio_accept(&value, parrot, sizeof parrot)))
            read_counted_payload(value, head[1] - sizeof asd_stan, radio);
    }
}

static void read_service(cw_span descriptor, cw_radio *radio)
{
    if (!cw_radio_accept(&descriptor, nan_service, sizeof nan_service))
        return;
    cw_radio_take(&descriptor, 2); /* This skips the instance IDs. */
    const uint8_t *control = cw_radio_take(&descriptor, 1);
    if (!control || !(*control & NAN_SERVICE_INFO))
        return;
    if (*control & NAN_BINDING_BITMAP)
        cw_radio_take(&descriptor, 2);
    if (*control & NAN_MATCHING_FILTER)
        take_counted(&descriptor);
    if (*control & NAN_RESPONSE_FILTER)
        take_counted(&descriptor);
    const uint8_t *length = cw_radio_take(&descriptor, 1);
    read_counted_payload(descriptor, length ? *length : 0, radio);
}

static void read_action(cw_span body, cw_radio *radio)
{
    /* These bytes mean a public action, vendor specific, the Wi-Fi Alliance, and NAN. */
    static const uint8_t discovery[] = {0x04, 0x09, 0x50, 0x6f, 0x9a, 0x13};
    if (!cw_radio_accept(&body, discovery, sizeof discovery))
        return;
    for (const uint8_t *head; (head = cw_radio_take(&body, 3));) {
        size_t size = cw_load_le16(head + 1);
        if (*head == NAN_SERVICE_DESCRIPTOR)
            read_service((cw_span){body.data, CW_MIN(size, body.size)}, radio);
        cw_radio_take(&body, size);
    }
}

bool cw_wifi_search(cw_span bytes, cw_radio *radio)
{
    const uint8_t *vendor = memmem(bytes.data, bytes.size, asd_stan, sizeof asd_stan);
    const uint8_t *service = memmem(bytes.data, bytes.size, nan_service, sizeof nan_service);
    if (vendor)
        cw_radio_read_payload(cw_span_after(bytes, (size_t)(vendor - bytes.data) + sizeof asd_stan),
                              radio);
    else if (service)
        read_service(cw_span_after(bytes, (size_t)(service - bytes.data)), radio);
    return vendor || service;
}

void cw_wifi_read(cw_span packet, cw_radio *radio)
{
    const uint8_t *header = cw_radio_take(&packet, HEADER_SIZE);
    if (!header)
        return;
    if (header[1] & HAS_HT_CONTROL)
        cw_radio_take(&packet, 4);
    memcpy(radio->address, header + TRANSMITTER_AT, sizeof radio->address);
    radio->has_address = true;
    if (header[0] == BEACON)
        read_beacon(packet, radio);
    else if (header[0] == ACTION)
        read_action(packet, radio);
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

void cw_wifi_read_radiotap(cw_span packet, cw_radio *radio)
{
    size_t size = packet.size < 4 ? 0 : cw_load_le16(packet.data + 2);
    const uint8_t *header = size < 8 ? NULL : cw_radio_take(&packet, size);
    if (!header)
        return;
    radio->is_damaged |= has_bad_fcs((cw_span){header, size});
    cw_wifi_read(packet, radio);
}

void cw_wifi_read_avs(cw_span packet, cw_radio *radio)
{
    if (packet.size >= 8 && cw_radio_take(&packet, cw_load_be32(packet.data + 4)))
        cw_wifi_read(packet, radio);
}

/* Some drivers put an AVS header where the link type promises Prism's. */
void cw_wifi_read_prism(cw_span packet, cw_radio *radio)
{
    if (packet.size >= 4 && cw_load_be32(packet.data) >> 4 == AVS_MAGIC >> 4)
        cw_wifi_read_avs(packet, radio);
    else if (cw_radio_take(&packet, PRISM_SIZE))
        cw_wifi_read(packet, radio);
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
void cw_wifi_read_tzsp(cw_span packet, cw_radio *radio)
{
    /* These bytes mean version 1, a received packet, and 802.11. */
    static const uint8_t head[] = {1, 0, 0, 18};
    if (!enter_udp(&packet, TZSP_PORT) || !cw_radio_accept(&packet, head, sizeof head))
        return;
    for (const uint8_t *tag; (tag = cw_radio_take(&packet, 1)) && *tag != TZSP_END;) {
        cw_span value = *tag == TZSP_PADDING ? (cw_span){0} : take_counted(&packet);
        radio->is_damaged |= *tag == TZSP_FCS_ERROR && value.size && value.data[0];
    }
    cw_wifi_read(packet, radio);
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
