/*
 * The input is read as a capture file, a report and lines of text, and each piece as a packet of
 * the link type that it starts with.
 */
#include "drip/capture/capture.h"
#include "drip/capture/lines.h"
#include "drip/capture/radio.h"
#include "tests/fuzz/fuzz.h"

static bool open_frame(const cw_drip_frame *frame, cw_span *bytes)
{
    cw_astm_run run;
    *bytes = (cw_span){frame->data, frame->size};
    if (!cw_astm_open(bytes, &run, NULL))
        return false;
    for (const cw_astm_message *each = run.messages; each < run.messages + run.count; each++) {
        REQUIRE(fuzz_is_safe_text(cw_astm_read_text(each).text));
        cw_astm_read_location(each);
        cw_astm_read_system(each);
    }
    return true;
}

/* Whatever was heard can be written as a packet, and be read from that again. */
static void on_frame(void *context, const cw_drip_frame *frame)
{
    cw_span bytes, again;
    if (!open_frame(frame, &bytes) || !frame->address || !frame->counter)
        return;
    cw_drip_frame trimmed = *frame;
    trimmed.size = bytes.size;
    uint8_t packet[CW_RADIO_PACKET_MAX];
    cw_span written = {packet, cw_radio_write(&trimmed, packet)};
    cw_radio_frame found;
    REQUIRE(cw_radio_read(cw_radio_link_type(cw_astm_is_pack(bytes)), written, &found));
    REQUIRE(open_frame(&found.frame, &again) && cw_span_equal(bytes, again));
    REQUIRE(*found.frame.counter == *frame->counter);
}

static void read_capture(cw_span input)
{
    cw_error error;
    if (!cw_capture_recognise(input))
        return;
    cw_capture *capture =
        cw_capture_open_file(fmemopen((void *)input.data, input.size, "r"), &error);
    if (capture)
        cw_capture_read(capture, on_frame, NULL, &error);
    cw_capture_close(capture);
}

static void read_report(cw_span input)
{
    cw_error error;
    size_t size;
    if (input.size < CW_DRIP_REPORT_HEAD || !cw_drip_report_size(input.data, &size, &error))
        return;
    REQUIRE(size <= CW_DRIP_REPORT_MAX);
    cw_drip_report_read(cw_span_after(input, CW_DRIP_REPORT_HEAD), on_frame, NULL, &error);
}

static void read_line(cw_span bytes)
{
    char *text = fuzz_text(bytes);
    cw_drip_line line;
    cw_error error;
    if (cw_drip_line_parse(text, &line, &error) && line.kind == CW_DRIP_LINE_FRAME)
        on_frame(NULL, &line.frame);
    free(text);
}

static void read_packet(cw_span packet)
{
    int link_type = (int)fuzz_number(&packet, 2);
    cw_radio_frame found;
    if (!cw_radio_supports(link_type) || !cw_radio_read(link_type, packet, &found))
        return;
    REQUIRE(found.frame.data >= packet.data &&
            found.frame.data + found.frame.size <= packet.data + packet.size);
    on_frame(NULL, &found.frame);
}

FUZZ(capture)
{
    read_capture(input);
    read_report(input);
    for (cw_buffer *piece = NULL; fuzz_next(&input, &piece);) {
        read_line(cw_buffer_span(piece));
        read_packet(cw_buffer_span(piece));
    }
}
