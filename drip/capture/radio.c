#include "drip/capture/radio.h"

#include <pcap/dlt.h>

#include "base/memory.h"
#include "drip/capture/bluetooth.h"
#include "drip/capture/wifi.h"

static cw_radio_reader *reader_of(int link_type)
{
    static const struct {
        int link_type;
        cw_radio_reader *read;
    } readers[] = {
        {DLT_IEEE802_11, cw_wifi_read},
        {DLT_IEEE802_11_RADIO, cw_wifi_read_radiotap},
        {DLT_EN10MB, cw_wifi_read_tzsp},
        {DLT_BLUETOOTH_LE_LL, cw_bluetooth_read},
        {DLT_BLUETOOTH_LE_LL_WITH_PHDR, cw_bluetooth_read_with_header},
        {DLT_NORDIC_BLE, cw_bluetooth_read_nordic},
        {DLT_BLUETOOTH_HCI_H4, cw_bluetooth_read_hci},
        {DLT_BLUETOOTH_HCI_H4_WITH_PHDR, cw_bluetooth_read_hci_with_header},
        {DLT_BLUETOOTH_LINUX_MONITOR, cw_bluetooth_read_monitor},
    };
    for (size_t i = 0; i < CW_COUNT(readers); i++)
        if (readers[i].link_type == link_type)
            return readers[i].read;
    return NULL;
}

bool cw_radio_supports(int link_type)
{
    return reader_of(link_type) != NULL;
}

bool cw_radio_read(int link_type, cw_span packet, cw_radio_frame *found)
{
    cw_radio_reader *read = reader_of(link_type);
    found->frame = (cw_drip_frame){sizeof found->frame, .address = found->address};
    return read && read(packet, found);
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
