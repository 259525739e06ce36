#include "drip/capture/input.h"

#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

#include "base/file.h"
#include "base/memory.h"
#include "drip/capture/bluetooth.h"
#include "drip/capture/btsnoop.h"
#include "drip/capture/capture.h"
#include "drip/capture/foreign.h"
#include "drip/capture/lines.h"
#include "drip/capture/logs.h"
#include "drip/capture/pcapng.h"

enum {
    LINE_LENGTH_MAX = (64 << 10) - 1,
    WIDE_TEXT_MAX = 256 << 20,
};

#define BYTE_ORDER_MARK "\xef\xbb\xbf"
#define NOT_OURS "not a capture, a report, a receiver's log or hex text"

typedef struct reading {
    const cw_drip_input *input;
    const char *name;
    cw_drip_stream stream;
    cw_radio radio;

    size_t line; /* It is 0 outside text. */
    char text[LINE_LENGTH_MAX + 1];
    cw_android_columns columns;
    cw_duration boot; /* This is added to an uptime. It is CW_NEVER until the first. */
    size_t good_lines, bad_lines, decoded_lines;
} reading;

/* ---- To the caller ---- */

static void complain(reading *it, cw_error *error)
{
    if (it->line)
        cw_error_wrap(error, "%s:%zu", it->name, it->line);
    else
        cw_error_wrap(error, "%s", it->name);
    if (!it->stream.stopped)
        it->stream.stopped = !it->input->on_fault(it->input->context, error->message);
}

static void give_up(reading *it, cw_error *error)
{
    it->line = 0;
    complain(it, error);
    it->stream.stopped = true;
}

static void pass_frame(void *context, const cw_drip_frame *frame)
{
    reading *it = context;
    cw_error error;
    if (!it->input->on_frame) {
        cw_error_set(&error, "this has Remote ID messages, where only endorsements belong");
        give_up(it, &error);
    } else if (frame->time < 0) {
        cw_error_set(&error, "a packet's time is out of range");
        complain(it, &error);
    } else if (!it->stream.stopped && !it->input->on_frame(it->input->context, frame, &error)) {
        complain(it, &error);
    }
}

static void pass_fault(void *context, const char *message)
{
    cw_error error;
    cw_error_set(&error, "%s", message);
    complain(context, &error);
}

static void pass_note(void *context, const char *message)
{
    const reading *it = context;
    cw_error note;
    cw_error_set(&note, "%s: %s", it->name, message);
    it->input->on_note(it->input->context, note.message);
}

/* ---- pcap ---- */

static ssize_t read_for_libpcap(void *context, char *out, size_t size)
{
    cw_drip_stream *stream = context;
    if (!cw_drip_stream_fill(stream, 1))
        return 0;
    cw_span taken = cw_drip_stream_take(stream, CW_MIN(size, stream->rest.size));
    memcpy(out, taken.data, taken.size);
    return (ssize_t)taken.size;
}

static bool read_pcap(reading *it, cw_error *error)
{
    FILE *file = fopencookie(&it->stream, "r", (cookie_io_functions_t){.read = read_for_libpcap});
    if (!file)
        return cw_fail(error, "%s", strerror(errno));
    cw_capture *capture = cw_capture_open_file(file, error);
    bool whole = capture && cw_capture_read(capture, &it->radio, error);
    cw_capture_close(capture);
    return whole;
}

/* ---- Lines and reports ---- */

static bool read_report(reading *it, cw_error *error)
{
    cw_drip_stream *stream = &it->stream;
    size_t size = 0, line = it->line;
    if (cw_drip_stream_fill(stream, CW_DRIP_REPORT_HEAD) &&
        !cw_drip_report_size(stream->rest.data, &size, error))
        return false;
    if (!cw_drip_stream_fill(stream, CW_DRIP_REPORT_HEAD + size))
        return cw_fail(error, "a report is cut short");
    cw_drip_stream_take(stream, CW_DRIP_REPORT_HEAD);
    it->line = 0;
    it->good_lines++;
    if (!cw_drip_report_read(cw_drip_stream_take(stream, size), pass_frame, it, error))
        complain(it, error);
    it->line = line;
    return true;
}

static const char *content_of(const char *line)
{
    if (strncmp(line, BYTE_ORDER_MARK, strlen(BYTE_ORDER_MARK)) == 0)
        line += strlen(BYTE_ORDER_MARK);
    return line + strspn(line, " \t");
}

/* Hex may be pasted as a list in braces or brackets, but has no name in quotes with a colon. */
static bool is_json(const char *line)
{
    line = content_of(line);
    return (*line == '{' || *line == '[') && strstr(line, "\":");
}

/*
 * Takes one line without its comment, which may be long and in any encoding. `end` gets the line's
 * last byte. Receivers copy broadcast text into their logs, so there '#' and NUL are no syntax.
 */
static bool take_line(reading *it, uint8_t *end, cw_error *error)
{
    size_t length = 0;
    bool comment = false, log = it->columns.separator;
    while (cw_drip_stream_fill(&it->stream, 1) &&
           (*end = *cw_drip_stream_take(&it->stream, 1).data) != '\n' && *end != '\r') {
        if (!log && !comment && (!*end || *end == '#')) {
            it->text[length] = '\0';
            log = is_json(it->text);
            comment = !log;
        }
        if ((!*end && !log) || length == LINE_LENGTH_MAX)
            return cw_fail(error, "line %zu %s, so this is " NOT_OURS, it->line + 1,
                           *end ? "is too long" : "has a NUL byte");
        if (!comment)
            it->text[length++] = (char)(*end ? *end : ' ');
    }
    it->text[length] = '\0';
    return true;
}

static cw_time time_of(reading *it, const cw_drip_logged *logged)
{
    if (!logged->is_uptime)
        return logged->time;
    if (!it->input->start_of)
        return CW_NEVER;
    if (it->boot == CW_NEVER)
        it->boot = it->input->start_of(it->input->context, it->name) - logged->time;
    return it->boot + logged->time;
}

static bool pass_logged(reading *it, const cw_drip_logged *logged)
{
    cw_span bytes = {logged->bytes, logged->size};
    it->decoded_lines += !logged->has_bytes;
    if (!logged->has_bytes)
        return true;
    it->good_lines++;
    cw_radio_begin(&it->radio, time_of(it, logged), logged->has_address ? logged->address : NULL);
    if (logged->is_advertisement)
        cw_bluetooth_read_data(NULL, bytes, &it->radio);
    else
        cw_radio_read_logged(bytes, &it->radio);
    return true;
}

static bool pass_hex(reading *it, cw_error *error)
{
    cw_drip_line line;
    if (!cw_drip_line_parse(it->text, &line, error))
        return false;
    it->good_lines += line.kind != CW_DRIP_LINE_EMPTY;
    if (line.kind == CW_DRIP_LINE_FRAME)
        pass_frame(it, &line.frame);
    return line.kind != CW_DRIP_LINE_ENDORSEMENT || !it->input->on_endorsement ||
           it->input->on_endorsement(it->input->context, &line.endorsement, error);
}

static bool pass_line(reading *it, cw_error *error)
{
    cw_drip_logged logged;
    const char *content = content_of(it->text);
    if (is_json(content))
        return cw_json_log_read(content, &logged, error) && pass_logged(it, &logged);
    if (!*content || cw_android_read_header(content, &it->columns))
        return true;
    if (it->columns.separator)
        return cw_android_read_row(it->text, &it->columns, &logged, error) &&
               pass_logged(it, &logged);
    return pass_hex(it, error);
}

/* Names a file by its first line with content, so that its other lines are no faults. */
static const char *foreign_text(const char *line)
{
    line = content_of(line);
    if (*line == '"' && strstr(line, "\":"))
        return "JSON that is spread over lines: give one object a line, as `jq -c` does";
    bool has_names = !is_json(line) && strpbrk(line, "ghijklmnopqrstuvwyzGHIJKLMNOPQRSTUVWYZ");
    if (has_names && !strchr(line, '=') && strchr(line, ',') != strrchr(line, ','))
        return "CSV, but without the columns 'timestamp (nanos)', 'macAddress' and 'payload' of "
               "the Open Drone ID receiver for Android";
    return NULL;
}

static bool read_line(reading *it, uint8_t *end, cw_error *error)
{
    if (!take_line(it, end, error))
        return false;
    bool known = it->good_lines || it->bad_lines || it->columns.separator;
    const char *foreign = known ? NULL : foreign_text(it->text);
    it->line++;
    if (it->stream.stopped || pass_line(it, error))
        return true;
    if (foreign)
        return cw_fail(error, "this is %s", foreign);
    it->bad_lines++;
    complain(it, error);
    return true;
}

static bool read_records(reading *it, cw_error *error)
{
    cw_drip_stream *stream = &it->stream;
    for (uint8_t end = 0; cw_drip_stream_fill(stream, 1);) {
        if (end == '\r' && *stream->rest.data == '\n')
            end = *cw_drip_stream_take(stream, 1).data;
        else if (*stream->rest.data == CW_DRIP_REPORT_FIRST_BYTE ? !read_report(it, error)
                                                                 : !read_line(it, &end, error))
            return false;
    }
    if (!it->good_lines && it->decoded_lines)
        return cw_fail(error, "this is JSON with no raw messages ('AdvData' or 'raw'), and decoded "
                              "ones cannot be checked");
    return it->good_lines || it->bad_lines < 2 || it->columns.separator ||
           cw_fail(error, "no line could be read, so this is " NOT_OURS);
}

/* UTF-16 comes from editors, not from radios, so it is read whole. */
static bool read_wide_text(reading *it, cw_error *error)
{
    cw_drip_stream *stream = &it->stream;
    cw_buffer *content = NULL, *text = NULL;
    bool fits = true;
    while (fits && cw_drip_stream_fill(stream, 1))
        fits = cw_buffer_append(&content, cw_drip_stream_take(stream, stream->rest.size)) &&
               content->size <= WIDE_TEXT_MAX;
    if (!fits || !content)
        cw_error_set(error, "the text is too large: save it as UTF-8");
    else
        text = cw_file_decode_text(cw_buffer_span(content), error);
    cw_buffer_release(content);
    if (!text)
        return false;
    stream->rest = cw_buffer_span(text);
    bool whole = read_records(it, error);
    cw_buffer_release(text);
    return whole;
}

/* With no byte-order mark, it starts with two characters of ASCII. */
static bool is_wide_text(cw_span start)
{
    if (start.size < 2)
        return false;
    const uint8_t *at = start.data;
    return cw_load_be16(at) == 0xfffe || cw_load_be16(at) == 0xfeff ||
           (start.size >= 4 && !at[0] != !at[1] && !at[0] == !at[2] && !at[1] == !at[3]);
}

static bool read_any(reading *it, cw_error *error)
{
    cw_span start = it->stream.rest;
    if (cw_capture_recognise(start))
        return read_pcap(it, error);
    if (cw_pcapng_recognise(start))
        return cw_pcapng_read(&it->stream, &it->radio, error);
    if (cw_btsnoop_recognise(start))
        return cw_btsnoop_read(&it->stream, &it->radio, error);
    const char *foreign = cw_drip_foreign_format(start);
    if (foreign)
        return cw_fail(error, "this is %s", foreign);
    return is_wide_text(start) ? read_wide_text(it, error) : read_records(it, error);
}

static void read_stream(reading *it)
{
    cw_error error;
    cw_drip_stream_open(&it->stream);
    bool whole = read_any(it, &error);
    it->line = 0;
    cw_radio_finish(&it->radio, it->input->on_note ? pass_note : NULL);
    /* A stream that broke off is the cause of whatever its reader then lacked. */
    if (*it->stream.error.message)
        give_up(it, &it->stream.error);
    else if (!whole)
        give_up(it, &error);
    cw_drip_stream_close(&it->stream);
}

void cw_drip_input_read(const cw_drip_input *input, const char *path)
{
    bool standard = strcmp(path, "-") == 0;
    reading *it = CW_NEW(reading);
    it->input = input;
    it->name = standard ? "standard input" : path;
    it->boot = CW_NEVER;
    it->radio = (cw_radio){pass_frame, pass_fault, .context = it};

    /* A named pipe with no writer is waited for like any other input, and not within open. */
    int flags = O_RDONLY | O_CLOEXEC | (input->wait ? O_NONBLOCK : 0);
    int descriptor = standard ? STDIN_FILENO : open(path, flags);
    it->stream = (cw_drip_stream){descriptor, input->wait, .context = input->context};
    if (descriptor < 0)
        pass_fault(it, strerror(errno));
    else
        read_stream(it);
    if (!standard && descriptor >= 0)
        close(descriptor);
    free(it);
}
