#include "drip/capture/framing.h"

#include "base/memory.h"

bool cw_radio_read_payload(cw_span packet, cw_radio_frame *found)
{
    cw_astm_run run;
    found->frame.counter = cw_radio_take(&packet, 1);
    if (!cw_astm_is_pack(packet))
        packet.size = CW_MIN(packet.size, CW_DRIP_MESSAGE_SIZE);
    if (!cw_astm_open(&packet, &run, NULL))
        return false;
    found->frame.data = packet.data;
    found->frame.size = packet.size;
    return true;
}

uint8_t *cw_radio_write_payload(const cw_drip_frame *frame, uint8_t *out)
{
    *out++ = *frame->counter;
    return mempcpy(out, frame->data, frame->size);
}
