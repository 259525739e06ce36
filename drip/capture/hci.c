#include "drip/capture/hci.h"

#include "base/memory.h"
#include "drip/capture/bluetooth.h"

enum {
    H4_EVENT = 4,
    MONITOR_EVENT = 3,
    LE_META_EVENT = 0x3e,
    LEGACY_REPORT = 0x02,
    EXTENDED_REPORT = 0x0d,

    /* These apply within a report. */
    LEGACY_HEAD = 9,
    LEGACY_ADDRESS_AT = 2,
    EXTENDED_HEAD = 24,
    EXTENDED_ADDRESS_AT = 3,
    SET_AT = 11,
    IS_LEGACY = 0x10,
    DATA_STATUS = 0x60,
    MORE_TO_COME = 0x20,
};

/* The parts of one advertisement come within milliseconds. */
#define SPLIT_WAIT CW_SECOND

typedef struct cw_radio_split split;

static void read_joined(cw_radio *radio, split *it)
{
    cw_time now = radio->time;
    radio->time = it->time;
    cw_bluetooth_read_data(it->address, (cw_span){it->data, it->size}, radio);
    radio->time = now;
    it->size = 0;
}

void cw_hci_finish(cw_radio *radio)
{
    for (split *each = radio->splits; each < radio->splits + CW_RADIO_SPLITS_MAX; each++)
        if (each->size)
            read_joined(radio, each);
}

static split *find_split(cw_radio *radio, const uint8_t *head)
{
    for (split *each = radio->splits; each < radio->splits + CW_RADIO_SPLITS_MAX; each++)
        if (each->size && each->interface == radio->interface && each->set == head[SET_AT] &&
            memcmp(each->address, head + EXTENDED_ADDRESS_AT, sizeof each->address) == 0)
            return each;
    return NULL;
}

static split *begin_split(cw_radio *radio, const uint8_t *head)
{
    split *it = radio->splits;
    for (split *each = it; it->size && each < radio->splits + CW_RADIO_SPLITS_MAX; each++)
        if (!each->size || each->time < it->time)
            it = each;
    if (it->size)
        read_joined(radio, it);
    it->interface = radio->interface;
    it->time = radio->time;
    it->set = head[SET_AT];
    memcpy(it->address, head + EXTENDED_ADDRESS_AT, sizeof it->address);
    return it;
}

static bool is_stale(const split *it, cw_time now)
{
    return now > it->time && (uint64_t)now - (uint64_t)it->time > SPLIT_WAIT;
}

static void read_extended(const uint8_t *head, cw_span data, cw_radio *radio)
{
    /* What follows a part that the capture cut would be joined at the wrong place. */
    bool more = (head[0] & DATA_STATUS) == MORE_TO_COME && !radio->is_cut;
    split *it = head[0] & IS_LEGACY ? NULL : find_split(radio, head);

    /* No part says that it is the first, so after a loss two advertisements could be joined. */
    if (it && (is_stale(it, radio->time) || cw_bluetooth_starts_remote_id(data))) {
        read_joined(radio, it);
        it = NULL;
    }
    if (!it && !more) {
        cw_bluetooth_read_data(head + EXTENDED_ADDRESS_AT, data, radio);
        return;
    }
    it = it ? it : begin_split(radio, head);
    size_t size = CW_MIN(data.size, sizeof it->data - it->size);
    memcpy(it->data + it->size, data.data, size);
    it->size += size;
    if (!more)
        read_joined(radio, it);
}

/* A report is a head that ends with the length of its data, the data and, if legacy, the RSSI. */
static void read_event(cw_span packet, cw_radio *radio)
{
    const uint8_t *event = cw_radio_take(&packet, 4);
    if (!event || event[0] != LE_META_EVENT ||
        (event[2] != LEGACY_REPORT && event[2] != EXTENDED_REPORT))
        return;
    bool legacy = event[2] == LEGACY_REPORT;
    size_t size = legacy ? LEGACY_HEAD : EXTENDED_HEAD;
    for (const uint8_t *head; (head = cw_radio_take(&packet, size));) {
        cw_span data = {packet.data, CW_MIN(head[size - 1], packet.size)};
        cw_radio_take(&packet, data.size + legacy);
        if (legacy)
            cw_bluetooth_read_data(head + LEGACY_ADDRESS_AT, data, radio);
        else
            read_extended(head, data, radio);
    }
}

void cw_hci_read(cw_span packet, cw_radio *radio)
{
    const uint8_t *type = cw_radio_take(&packet, 1);
    if (type && *type == H4_EVENT)
        read_event(packet, radio);
}

void cw_hci_read_with_header(cw_span packet, cw_radio *radio)
{
    cw_radio_take(&packet, 4);
    cw_hci_read(packet, radio);
}

void cw_hci_read_monitor(cw_span packet, cw_radio *radio)
{
    const uint8_t *header = cw_radio_take(&packet, 4);
    if (!header || cw_load_be16(header + 2) != MONITOR_EVENT)
        return;
    radio->interface = radio->interface << 16 | cw_load_be16(header);
    read_event(packet, radio);
}
