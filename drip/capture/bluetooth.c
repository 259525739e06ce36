#include "drip/capture/bluetooth.h"

#include "base/memory.h"
#include "drip/little_endian.h"

enum {
    ADV_IND = 0,
    ADV_NONCONN_IND = 2,
    ADV_SCAN_IND = 6,
    ADV_EXTENDED = 7,
    RANDOM_ADDRESS = 0x40,
    HAS_ADDRESS = 0x01, /* This is a flag in an extended header. */
    CRC_SIZE = 3,
    PHY_CODED = 2,

    HEADER_SIZE = 10, /* This is the header of DLT_BLUETOOTH_LE_LL_WITH_PHDR. */
    HEADER_CRC_CHECKED = 0x0400,
    HEADER_CRC_VALID = 0x0800,

    NORDIC_HEADER_SIZE = 17,
    NORDIC_FLAGS_AT = 8,
    NORDIC_CRC_VALID = 0x01,
};

static const uint8_t access_address[] = {0xd6, 0xbe, 0x89, 0x8e};

/* This starts the service data of ASTM's UUID. */
static const uint8_t service[] = {0x16, 0xfa, 0xff, CW_RADIO_APPLICATION_CODE};

static void copy_reversed(uint8_t *to, const uint8_t *address)
{
    for (size_t i = 0; i < CW_ASTM_ADDRESS_SIZE; i++)
        to[i] = address[CW_ASTM_ADDRESS_SIZE - 1 - i];
}

/* The data may be cut short within the padding of a pack. */
void cw_bluetooth_read_data(const uint8_t *address, cw_span data, cw_radio *radio)
{
    if (address)
        copy_reversed(radio->address, address);
    radio->has_address |= address != NULL;
    for (const uint8_t *length; (length = cw_radio_take(&data, 1));) {
        cw_span item = {data.data, CW_MIN(*length, data.size)};
        cw_radio_take(&data, *length);
        if (cw_radio_accept(&item, service, sizeof service))
            cw_radio_read_payload(item, radio);
    }
}

bool cw_bluetooth_starts_remote_id(cw_span data)
{
    return cw_radio_take(&data, 1) && cw_radio_accept(&data, service, sizeof service);
}

bool cw_bluetooth_search(cw_span bytes, cw_radio *radio)
{
    const uint8_t *found = memmem(bytes.data, bytes.size, service, sizeof service);
    if (found)
        cw_radio_read_payload(cw_span_after(bytes, (size_t)(found - bytes.data) + sizeof service),
                              radio);
    return found;
}

static void read_extended(cw_span payload, cw_radio *radio)
{
    const uint8_t *first = cw_radio_take(&payload, 1);
    size_t size = first ? *first & 0x3f : 0;
    const uint8_t *header = cw_radio_take(&payload, size);
    bool has_address = header && size > CW_ASTM_ADDRESS_SIZE && header[0] & HAS_ADDRESS;
    cw_bluetooth_read_data(has_address ? header + 1 : NULL, payload, radio);
}

/*
 * Writes the link layer's CRC-24, least significant bit first, with the initial value of
 * advertisements.
 */
static void store_crc(uint8_t *out, cw_span pdu)
{
    uint32_t crc = 0xaaaaaa;
    for (size_t i = 0; i < pdu.size; i++) {
        crc ^= pdu.data[i];
        for (int bit = 0; bit < 8; bit++)
            crc = crc >> 1 ^ (crc & 1 ? 0xda6000 : 0);
    }
    for (size_t i = 0; i < CRC_SIZE; i++)
        out[i] = (uint8_t)(crc >> 8 * i);
}

/* Some tools leave the CRC out, or write zeros. */
static bool is_damaged(cw_span pdu, cw_span after)
{
    uint8_t crc[CRC_SIZE] = {0};
    if (after.size < CRC_SIZE || memcmp(after.data, crc, CRC_SIZE) == 0)
        return false;
    store_crc(crc, pdu);
    return memcmp(after.data, crc, CRC_SIZE) != 0;
}

/* On the coded PHY, which gives the long range, a byte follows the access address. */
static void read_link_layer(cw_span packet, bool coded, bool checked, cw_radio *radio)
{
    if (!cw_radio_accept(&packet, access_address, sizeof access_address))
        return;
    cw_radio_take(&packet, coded);
    const uint8_t *head = cw_radio_take(&packet, 2);
    if (!head)
        return;
    cw_span payload = {packet.data, CW_MIN(head[1], packet.size)};
    if (cw_radio_take(&packet, head[1]))
        radio->is_damaged |= !checked && is_damaged((cw_span){head, 2U + head[1]}, packet);
    else
        radio->is_damaged |= !radio->is_cut;

    unsigned type = head[0] & 0xf;
    if (type == ADV_EXTENDED) {
        read_extended(payload, radio);
    } else if (type == ADV_IND || type == ADV_NONCONN_IND || type == ADV_SCAN_IND) {
        const uint8_t *address = cw_radio_take(&payload, CW_ASTM_ADDRESS_SIZE);
        cw_bluetooth_read_data(address, payload, radio);
    }
}

void cw_bluetooth_read(cw_span packet, cw_radio *radio)
{
    read_link_layer(packet, false, false, radio);
}

void cw_bluetooth_read_with_header(cw_span packet, cw_radio *radio)
{
    const uint8_t *header = cw_radio_take(&packet, HEADER_SIZE);
    unsigned flags = header ? cw_load_le16(header + HEADER_SIZE - 2) : 0;
    bool checked = flags & HEADER_CRC_CHECKED;
    radio->is_damaged |= checked && !(flags & HEADER_CRC_VALID);
    read_link_layer(packet, flags >> 14 == PHY_CODED, checked, radio);
}

void cw_bluetooth_read_nordic(cw_span packet, cw_radio *radio)
{
    const uint8_t *header = cw_radio_take(&packet, NORDIC_HEADER_SIZE);
    if (!header)
        return;
    radio->is_damaged |= !(header[NORDIC_FLAGS_AT] & NORDIC_CRC_VALID);
    read_link_layer(packet, (header[NORDIC_FLAGS_AT] >> 4 & 7) == PHY_CODED, true, radio);
}

size_t cw_bluetooth_write(const cw_drip_frame *frame, uint8_t *out)
{
    size_t item = sizeof service + 1 + frame->size;
    uint8_t *pdu = mempcpy(out, access_address, sizeof access_address), *at = pdu;
    *at++ = ADV_NONCONN_IND | RANDOM_ADDRESS;
    *at++ = (uint8_t)(CW_ASTM_ADDRESS_SIZE + 1 + item);
    copy_reversed(at, frame->address);
    at += CW_ASTM_ADDRESS_SIZE;
    *at++ = (uint8_t)item;
    at = cw_radio_write_payload(frame, mempcpy(at, service, sizeof service));
    store_crc(at, (cw_span){pdu, (size_t)(at - pdu)});
    return (size_t)(at - out) + CRC_SIZE;
}
