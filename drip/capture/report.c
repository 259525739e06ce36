#include "drip/capture/report.h"

#include <math.h>

#include "base/cbor.h"
#include "base/memory.h"

enum {
    VERSION = 1,
    VERSION_AT = 5,
    SIZE_AT = 6,
    REPORT_ITEMS = 3,
    PLACE_ITEMS = 3,
    SIGHTING_ITEMS = 4,
    ORIGIN_MAX = CW_DRIP_OBSERVER_NAME_MAX + 64,
};

#define STEPS_A_DEGREE 1e7

static const uint8_t magic[] = {CW_DRIP_REPORT_FIRST_BYTE, 'D', 'R', 'I', 'P'};

static void write_bytes(cw_cbor_writer *writer, const uint8_t *data, size_t size)
{
    cw_cbor_begin_bytes(writer, data ? size : 0);
    if (data)
        cw_cbor_write_raw(writer, (cw_span){data, size});
}

/* Writes all that comes before the first sighting. */
static void write_origin(cw_cbor_writer *writer, const cw_drip_frame *frame)
{
    cw_span name = {(const uint8_t *)frame->observer,
                    strnlen(frame->observer, CW_DRIP_OBSERVER_NAME_MAX)};
    cw_cbor_begin_array(writer, REPORT_ITEMS);
    cw_cbor_begin_text(writer, name.size);
    cw_cbor_write_raw(writer, name);
    cw_cbor_begin_array(writer, frame->range > 0 ? PLACE_ITEMS : 0);
    if (frame->range > 0) {
        cw_cbor_write_uint(writer, (uint64_t)llround((frame->latitude + 90) * STEPS_A_DEGREE));
        cw_cbor_write_uint(writer, (uint64_t)llround((frame->longitude + 180) * STEPS_A_DEGREE));
        cw_cbor_write_uint(writer, (uint64_t)fmin(ceil(frame->range), UINT32_MAX));
    }
    cw_cbor_write_byte(writer, CW_CBOR_INDEFINITE_ARRAY);
}

bool cw_drip_report_add(cw_drip_report *report, const cw_drip_frame *frame)
{
    uint8_t bytes[ORIGIN_MAX], *body = report->bytes + CW_DRIP_REPORT_HEAD;
    cw_cbor_writer origin = {bytes, sizeof bytes, 0};
    write_origin(&origin, frame);
    if (!report->size) {
        memcpy(body, bytes, origin.size);
        report->size = CW_DRIP_REPORT_HEAD + origin.size;
    } else if (memcmp(body, bytes, origin.size) != 0) {
        return false;
    }

    /* The last byte is kept for the end of the array. */
    cw_cbor_writer writer = {report->bytes, sizeof report->bytes - 1, report->size};
    cw_cbor_begin_array(&writer, SIGHTING_ITEMS);
    cw_cbor_write_uint(&writer, (uint64_t)frame->time);
    write_bytes(&writer, frame->address, CW_ASTM_ADDRESS_SIZE);
    write_bytes(&writer, frame->counter, 1);
    write_bytes(&writer, frame->data, frame->size);
    if (cw_cbor_fits(&writer))
        report->size = writer.size;
    return cw_cbor_fits(&writer);
}

cw_span cw_drip_report_finish(cw_drip_report *report)
{
    report->bytes[report->size++] = CW_CBOR_BREAK;
    memcpy(report->bytes, magic, sizeof magic);
    report->bytes[VERSION_AT] = VERSION;
    cw_store_be32(report->bytes + SIZE_AT, (uint32_t)(report->size - CW_DRIP_REPORT_HEAD));
    cw_span whole = {report->bytes, report->size};
    report->size = 0;
    return whole;
}

bool cw_drip_report_size(const uint8_t head[CW_DRIP_REPORT_HEAD], size_t *size, cw_error *error)
{
    *size = cw_load_be32(head + SIZE_AT);
    if (memcmp(head, magic, sizeof magic) != 0)
        return cw_fail(error, "this is not a capture, a report or hex text");
    if (head[VERSION_AT] != VERSION)
        return cw_fail(error, "a report of version %u needs a later Causeway than " CW_VERSION,
                       head[VERSION_AT]);
    return *size <= CW_DRIP_REPORT_MAX || cw_fail(error, "a report is larger than 1 MiB");
}

static cw_cbor_array open_at_least(cw_cbor_reader *reader, size_t items)
{
    cw_cbor_array array = cw_cbor_open(reader);
    if (array.count < items)
        cw_cbor_refuse(reader, "an array has too few items");
    return array;
}

/* A later release may add items at the end of any array. */
static void close_after(cw_cbor_reader *reader, cw_cbor_array array, size_t items)
{
    for (; items < array.count; items++)
        cw_cbor_skip(reader);
    cw_cbor_close(reader, array);
}

static const uint8_t *read_optional(cw_cbor_reader *reader, size_t size)
{
    cw_span bytes = cw_cbor_read_bytes(reader);
    if (bytes.size && bytes.size != size)
        cw_cbor_refuse(reader, "an address or a counter has the wrong size");
    return bytes.size ? bytes.data : NULL;
}

static void read_place(cw_cbor_reader *reader, cw_drip_frame *frame)
{
    cw_cbor_array place = cw_cbor_open(reader);
    if (place.count) {
        frame->latitude = (double)cw_cbor_read_uint(reader) / STEPS_A_DEGREE - 90;
        frame->longitude = (double)cw_cbor_read_uint(reader) / STEPS_A_DEGREE - 180;
        frame->range = (double)cw_cbor_read_uint(reader);
        if (place.count < PLACE_ITEMS || frame->latitude > 90 || frame->longitude > 180)
            cw_cbor_refuse(reader, "the observer's position is not on Earth");
    }
    close_after(reader, place, PLACE_ITEMS);
}

static void read_sighting(cw_cbor_reader *reader, cw_drip_frame *frame)
{
    cw_cbor_array sighting = open_at_least(reader, SIGHTING_ITEMS);
    uint64_t time = cw_cbor_read_uint(reader);
    if (time > (uint64_t)CW_ASTM_END)
        cw_cbor_refuse(reader, "a time is out of range");
    frame->time = (cw_time)time;
    frame->address = read_optional(reader, CW_ASTM_ADDRESS_SIZE);
    frame->counter = read_optional(reader, 1);
    cw_span data = cw_cbor_read_bytes(reader);
    cw_astm_run run;
    if (!cw_astm_open(&data, &run, NULL))
        cw_cbor_refuse(reader, "a sighting is neither a message nor a Message Pack");
    frame->data = data.data;
    frame->size = data.size;
    close_after(reader, sighting, SIGHTING_ITEMS);
}

bool cw_drip_report_read(cw_span body, cw_drip_frame_fn *on_frame, void *context, cw_error *error)
{
    cw_cbor_reader reader = {body, NULL};
    char observer[CW_DRIP_OBSERVER_NAME_MAX + 1] = "";
    cw_drip_frame frame = {sizeof frame, .observer = observer};

    cw_cbor_array report = open_at_least(&reader, REPORT_ITEMS);
    cw_span name = cw_cbor_read_text(&reader);
    if (name.size)
        memcpy(observer, name.data, CW_MIN(name.size, CW_DRIP_OBSERVER_NAME_MAX));
    read_place(&reader, &frame);
    cw_cbor_array sightings = cw_cbor_open(&reader);
    for (size_t i = 0; i < sightings.count && !reader.problem; i++) {
        read_sighting(&reader, &frame);
        if (!reader.problem)
            on_frame(context, &frame);
    }
    cw_cbor_close(&reader, sightings);
    close_after(&reader, report, REPORT_ITEMS);
    return cw_cbor_finish(&reader) || cw_fail(error, "a report is damaged: %s", reader.problem);
}
