#include "cla/btpu/job.h"

#include "cla/btpu/message.h"

enum {
    /* A smaller first segment would be mostly header, and one more message that can be lost. */
    MIN_FIRST_SEGMENT = 32
};

bool cw_btpu_job_cut(cw_btpu_job *job, const cw_btpu_pdu *pdu)
{
    size_t size = job->parcel->bytes.size;
    size_t header = cw_btpu_message_first_header(pdu->wire, size);
    size_t room = cw_btpu_pdu_room(pdu);
    if (pdu->used && room < header + MIN_FIRST_SEGMENT)
        return false;

    /* draft-00 has no transfer of one segment, so something is always left for a second. */
    job->first_size = CW_MIN(room - header, size - 1);
    size_t stride = pdu->size - CW_BTPU_SEGMENT_HEADER;
    job->last_index = (uint32_t)((size - job->first_size - 1) / stride + 1);
    job->next_index = 0;
    return true;
}

static void write_data(const cw_btpu_job *job, cw_btpu_pdu *pdu, uint8_t *out, size_t offset,
                       size_t size)
{
    cw_chain_read(&job->parcel->bytes, offset, out, size);
    pdu->used = (size_t)(out - pdu->data) + size;
}

static bool write_whole(cw_btpu_job *job, cw_btpu_pdu *pdu)
{
    size_t size = job->parcel->bytes.size;
    if (CW_BTPU_HEADER + size > cw_btpu_pdu_room(pdu))
        return false;
    write_data(job, pdu, cw_btpu_message_write_bundle(pdu->data + pdu->used, size), 0, size);
    job->copies++;
    return true;
}

static bool write_segment(cw_btpu_job *job, cw_btpu_pdu *pdu)
{
    cw_btpu_segment segment = {
        .transfer = job->number,
        .index = job->next_index,
        .last_index = job->last_index,
        .size = job->first_size,
        .bundle_size = job->parcel->bytes.size,
    };
    size_t header = CW_BTPU_SEGMENT_HEADER;
    size_t offset = 0;
    if (segment.index == 0) {
        header = cw_btpu_message_first_header(pdu->wire, segment.bundle_size);
    } else {
        size_t stride = pdu->size - header;
        offset = job->first_size + (segment.index - 1) * stride;
        segment.size = CW_MIN(stride, segment.bundle_size - offset);
    }
    if (header + segment.size > cw_btpu_pdu_room(pdu))
        return false;

    uint8_t *out = cw_btpu_message_write_segment(pdu->data + pdu->used, pdu->wire, &segment);
    write_data(job, pdu, out, offset, segment.size);
    if (job->next_index++ == job->last_index) {
        job->next_index = 0;
        job->copies++;
    }
    return true;
}

bool cw_btpu_job_write(cw_btpu_job *job, cw_btpu_pdu *pdu)
{
    return job->segmented ? write_segment(job, pdu) : write_whole(job, pdu);
}
