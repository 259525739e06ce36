#include "drip/capture/framing.h"

#include <inttypes.h>

#include "base/memory.h"

void cw_radio_refuse(cw_radio *radio, const char *cause)
{
    if (radio->is_damaged) {
        radio->damaged++;
        return;
    }
    if (radio->is_cut)
        cause = "the capture's snapshot length cut it short";
    struct cw_radio_cause *known = radio->causes, *others = known + CW_RADIO_CAUSES_MAX;
    while (known < others && known->count && strcmp(known->error.message, cause) != 0)
        known++;
    if (known->count++)
        return;
    cw_error_set(&known->error, "%s", known < others ? cause : "other causes");
    cw_error fault;
    cw_error_set(&fault, "malformed Remote ID: %s", cause);
    if (radio->packets)
        cw_error_wrap(&fault, "packet %" PRIu64, radio->packets);
    radio->on_fault(radio->context, fault.message);
}

void cw_radio_read_frame(cw_span data, const uint8_t *counter, cw_radio *radio)
{
    cw_astm_run run;
    cw_error error;
    if (!cw_astm_is_pack(data))
        data.size = CW_MIN(data.size, CW_DRIP_MESSAGE_SIZE);
    if (!cw_astm_open(&data, &run, &error)) {
        cw_radio_refuse(radio, error.message);
    } else if (radio->is_damaged) {
        radio->damaged++;
    } else {
        cw_drip_frame frame = {sizeof frame, data.data,
                               data.size,    radio->time,
                               counter,      .address = radio->has_address ? radio->address : NULL};
        radio->frames++;
        radio->on_frame(radio->context, &frame);
    }
}

void cw_radio_read_payload(cw_span packet, cw_radio *radio)
{
    const uint8_t *counter = cw_radio_take(&packet, 1);
    cw_radio_read_frame(packet, counter, radio);
}

uint8_t *cw_radio_write_payload(const cw_drip_frame *frame, uint8_t *out)
{
    *out++ = *frame->counter;
    return mempcpy(out, frame->data, frame->size);
}
