#include "drip/capture/radio.h"

#include <inttypes.h>
#include <pcap/pcap.h>

#include "base/memory.h"
#include "drip/capture/bluetooth.h"
#include "drip/capture/hci.h"
#include "drip/capture/wifi.h"
#include "drip/little_endian.h"

enum {
    BEACON_MAX = 1024, /* A longer snapshot is taken to hold any Remote ID that there was. */
    PPI_HEAD = 8,
    PPI_WIFI_COMMON = 2,
    PPI_FLAGS_AT = 8,
    PPI_DAMAGED = 0x0c, /* These flags stand for a bad checksum and an error of the PHY. */
};

static cw_radio_reader read_ppi;

static cw_radio_reader *reader_of(int link_type)
{
    static const struct {
        int link_type;
        cw_radio_reader *read;
    } readers[] = {
        {DLT_IEEE802_11, cw_wifi_read},
        {DLT_IEEE802_11_RADIO, cw_wifi_read_radiotap},
        {DLT_PRISM_HEADER, cw_wifi_read_prism},
        {DLT_IEEE802_11_RADIO_AVS, cw_wifi_read_avs},
        {DLT_PPI, read_ppi},
        {DLT_EN10MB, cw_wifi_read_tzsp},
        {DLT_BLUETOOTH_LE_LL, cw_bluetooth_read},
        {DLT_BLUETOOTH_LE_LL_WITH_PHDR, cw_bluetooth_read_with_header},
        {DLT_NORDIC_BLE, cw_bluetooth_read_nordic},
        {DLT_BLUETOOTH_HCI_H4, cw_hci_read},
        {DLT_BLUETOOTH_HCI_H4_WITH_PHDR, cw_hci_read_with_header},
        {DLT_BLUETOOTH_LINUX_MONITOR, cw_hci_read_monitor},
    };
    for (size_t i = 0; i < CW_COUNT(readers); i++)
        if (readers[i].link_type == link_type)
            return readers[i].read;
    return NULL;
}

/* PPI's header has fields, and names the link type of what follows. */
static void read_ppi(cw_span packet, cw_radio *radio)
{
    size_t size = packet.size < PPI_HEAD ? 0 : cw_load_le16(packet.data + 2);
    const uint8_t *header = size < PPI_HEAD ? NULL : cw_radio_take(&packet, size);
    if (!header)
        return;
    cw_span fields = {header + PPI_HEAD, size - PPI_HEAD};
    for (const uint8_t *head; (head = cw_radio_take(&fields, 4));) {
        size_t length = cw_load_le16(head + 2);
        const uint8_t *value = cw_radio_take(&fields, length);
        if (value && cw_load_le16(head) == PPI_WIFI_COMMON && length > PPI_FLAGS_AT)
            radio->is_damaged |= (value[PPI_FLAGS_AT] & PPI_DAMAGED) != 0;
        if (header[1] & 1)
            cw_radio_take(&fields, -length & 3);
    }
    cw_radio_reader *read = reader_of((int)cw_load_le32(header + 4));
    if (read && read != read_ppi)
        read(packet, radio);
}

bool cw_radio_supports(int link_type, cw_error *error)
{
    return reader_of(link_type) || cw_fail(error, "the link type is %s, which carries no Remote ID",
                                           pcap_datalink_val_to_description_or_dlt(link_type));
}

void cw_radio_begin(cw_radio *radio, cw_time time, const uint8_t *address)
{
    radio->time = time;
    radio->is_damaged = radio->is_cut = false;
    radio->has_address = address != NULL;
    if (address)
        memcpy(radio->address, address, sizeof radio->address);
}

void cw_radio_read(cw_radio *radio, const cw_radio_packet *packet)
{
    cw_radio_reader *read = reader_of(packet->link_type);
    cw_radio_begin(radio, packet->time, NULL);
    radio->packets++;
    radio->interface = packet->interface;
    radio->is_cut = packet->bytes.size < packet->length;
    radio->cut += radio->is_cut && packet->bytes.size < BEACON_MAX;
    if (read)
        read(packet->bytes, radio);
}

static bool has_pack_at(cw_span bytes, size_t at)
{
    return bytes.size >= at + CW_ASTM_PACK_HEAD && cw_astm_is_pack(cw_span_after(bytes, at)) &&
           bytes.data[at + 1] == CW_DRIP_MESSAGE_SIZE;
}

/* Text in a message can look like framing, so the bare forms are tried first. */
void cw_radio_read_logged(cw_span packet, cw_radio *radio)
{
    for (size_t at = 0; at <= 2; at++)
        if ((has_pack_at(packet, at) || packet.size == at + CW_DRIP_MESSAGE_SIZE) &&
            (at < 2 || *packet.data == CW_RADIO_APPLICATION_CODE) &&
            !cw_bluetooth_starts_remote_id(packet)) {
            cw_radio_read_frame(cw_span_after(packet, at), at ? packet.data + at - 1 : NULL, radio);
            return;
        }
    if (cw_bluetooth_search(packet, radio) || cw_wifi_search(packet, radio))
        return;
    /* Only zeros may follow a counter and a message. */
    while (packet.size > 1 + CW_DRIP_MESSAGE_SIZE && !packet.data[packet.size - 1])
        packet.size--;
    if (packet.size == 1 + CW_DRIP_MESSAGE_SIZE)
        cw_radio_read_payload(packet, radio);
    else
        cw_radio_refuse(radio, "the raw bytes hold no message or Message Pack");
}

static void tell(const cw_radio *radio, cw_radio_text_fn *on_note, uint64_t count, const char *noun,
                 const char *what, const char *cause)
{
    cw_error note;
    if (!count || !on_note)
        return;
    cw_error_set(&note, "%" PRIu64 " %s%s %s: %s", count, noun, count == 1 ? "" : "s", what, cause);
    on_note(radio->context, note.message);
}

void cw_radio_finish(cw_radio *radio, cw_radio_text_fn *on_note)
{
    cw_hci_finish(radio);
    for (size_t i = 0; i < CW_COUNT(radio->causes); i++)
        tell(radio, on_note, radio->causes[i].count, "frame", "of Remote ID could not be read",
             radio->causes[i].error.message);
    tell(radio, on_note, radio->damaged, "frame", "of Remote ID could not be read",
         "the checksum is bad");
    if (!radio->frames && !radio->causes[0].count)
        tell(radio, on_note, radio->cut, "packet", "may have lost Remote ID",
             "the capture's snapshot length is too short");
}

int cw_radio_link_type(bool extended)
{
    return extended ? DLT_IEEE802_11 : DLT_BLUETOOTH_LE_LL;
}

size_t cw_radio_write(const cw_drip_frame *frame, uint8_t out[CW_RADIO_PACKET_MAX])
{
    return cw_astm_is_pack((cw_span){frame->data, frame->size}) ? cw_wifi_write(frame, out)
                                                                : cw_bluetooth_write(frame, out);
}
