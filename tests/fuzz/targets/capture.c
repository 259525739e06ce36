/*
 * The input is read as a file of any format, both as it is and gzipped, which must give the same
 * frames. Each piece is also read as a line, and as a packet of the link type that it starts with.
 */
#include <sys/mman.h>
#include <unistd.h>
#include <zlib.h>

#include "base/file.h"
#include "drip/capture/input.h"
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

static void on_text(void *context, const char *message)
{
    REQUIRE(*message);
}

static void compare_frame(void *expected, const cw_drip_frame *frame)
{
    const cw_drip_frame *written = expected;
    REQUIRE(cw_span_equal((cw_span){frame->data, frame->size},
                          (cw_span){written->data, written->size}));
    REQUIRE(*frame->counter == *written->counter);
}

/* Whatever was heard can be written as a packet, and be read from that again. */
static void on_frame(void *context, const cw_drip_frame *frame)
{
    cw_span bytes;
    REQUIRE(open_frame(frame, &bytes));
    if (!frame->address || !frame->counter)
        return;
    uint8_t packet[CW_RADIO_PACKET_MAX];
    cw_span written = {packet, cw_radio_write(frame, packet)};
    cw_radio radio = {compare_frame, on_text, (void *)frame};
    cw_radio_read(&radio,
                  &(cw_radio_packet){cw_radio_link_type(cw_astm_is_pack(bytes)), .bytes = written});
    REQUIRE(radio.frames == 1);
}

static bool sum_frame(void *sum, const cw_drip_frame *frame, cw_error *error)
{
    on_frame(NULL, frame);
    *(uLong *)sum = crc32(*(uLong *)sum + (uLong)frame->time, frame->data, frame->size);
    return true;
}

static bool on_fault(void *context, const char *message)
{
    on_text(context, message);
    return true;
}

static cw_time start_of(void *context, const char *name)
{
    return CW_ASTM_EPOCH;
}

/* Returns a checksum of the frames. */
static uLong read_file(cw_span content, bool gzipped)
{
    int file = memfd_create("input", 0);
    if (gzipped) {
        gzFile packed = gzdopen(dup(file), "w1");
        gzwrite(packed, content.data, content.size);
        REQUIRE(gzclose(packed) == Z_OK);
    } else {
        REQUIRE(cw_file_write_all(file, content));
    }
    uLong sum = 0;
    char *path = cw_format("/proc/self/fd/%d", file);
    cw_drip_input_read(&(cw_drip_input){&sum, sum_frame, NULL, on_fault, NULL, on_text, start_of},
                       path);
    free(path);
    close(file);
    return sum;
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

FUZZ(capture)
{
    uLong sum = read_file(input, false);
    if (input.size && input.data[0] != 0x1f && input.size % 4 == 0)
        REQUIRE(read_file(input, true) == sum);

    cw_radio radio = {on_frame, on_text};
    for (cw_buffer *piece = NULL; fuzz_next(&input, &piece);) {
        cw_span bytes = cw_buffer_span(piece);
        read_line(bytes);
        cw_radio_read_logged(bytes, &radio);
        int link_type = (int)fuzz_number(&bytes, 2);
        cw_radio_read(&radio, &(cw_radio_packet){link_type, .bytes = bytes});
    }
    cw_radio_finish(&radio, on_text);
}
