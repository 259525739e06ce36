#include "drip/capture/input.h"

#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

#include "base/file.h"
#include "base/memory.h"
#include "drip/capture/capture.h"
#include "drip/capture/lines.h"

enum {
    WINDOW = CW_DRIP_REPORT_HEAD + CW_DRIP_REPORT_MAX,
    READ_SIZE = 64 << 10,
    LINE_LENGTH_MAX = 4095,
    WIDE_TEXT_MAX = 256 << 20,
    MAGIC_SIZE = 4,
};

typedef struct input_stream {
    const cw_drip_input *input;
    const char *name;
    int descriptor;
    uint8_t *window;
    cw_span rest; /* These bytes have been read and not yet taken. */
    size_t line;  /* It is 0 outside text. */
    bool ended, stopped;
} input_stream;

static void complain(input_stream *it, cw_error *error)
{
    if (it->line)
        cw_error_wrap(error, "%s:%zu", it->name, it->line);
    else
        cw_error_wrap(error, "%s", it->name);
    if (!it->stopped)
        it->stopped = !it->input->on_fault(it->input->context, error->message);
}

static void give_up(input_stream *it, cw_error *error)
{
    it->line = 0;
    complain(it, error);
    it->stopped = true;
}

/* Returns false if the input ends before `size` bytes are there. */
static bool fill(input_stream *it, size_t size)
{
    while (it->rest.size < size && !it->ended && !it->stopped) {
        if (it->rest.data != it->window)
            it->rest.data = memmove(it->window, it->rest.data, it->rest.size);
        if (it->input->wait && !it->input->wait(it->input->context, it->descriptor)) {
            it->stopped = true;
            break;
        }
        ssize_t count = read(it->descriptor, it->window + it->rest.size,
                             CW_MIN(READ_SIZE, WINDOW - it->rest.size));
        if (count < 0 && errno != EINTR && !(errno == EAGAIN && it->input->wait)) {
            cw_error error;
            cw_error_set(&error, "%s", strerror(errno));
            give_up(it, &error);
        }
        it->ended = count == 0;
        it->rest.size += (size_t)CW_MAX(count, 0);
    }
    return it->rest.size >= size && !it->stopped;
}

static cw_span take(input_stream *it, size_t size)
{
    cw_span taken = {it->rest.data, size};
    it->rest = cw_span_after(it->rest, size);
    return taken;
}

static void pass_frame(void *context, const cw_drip_frame *frame)
{
    input_stream *it = context;
    cw_error error;
    if (!it->input->on_frame) {
        cw_error_set(&error, "this has Remote ID messages, where only endorsements belong");
        give_up(it, &error);
    } else if (!it->stopped && !it->input->on_frame(it->input->context, frame, &error)) {
        complain(it, &error);
    }
}

static ssize_t read_for_libpcap(void *context, char *out, size_t size)
{
    input_stream *it = context;
    if (!fill(it, 1))
        return 0;
    cw_span taken = take(it, CW_MIN(size, it->rest.size));
    memcpy(out, taken.data, taken.size);
    return (ssize_t)taken.size;
}

static bool read_capture(input_stream *it, cw_error *error)
{
    FILE *file = fopencookie(it, "r", (cookie_io_functions_t){.read = read_for_libpcap});
    if (!file)
        return cw_fail(error, "%s", strerror(errno));
    cw_capture *capture = cw_capture_open_file(file, error);
    bool whole = capture && cw_capture_read(capture, pass_frame, it, error);
    cw_capture_close(capture);
    return whole;
}

static bool read_report(input_stream *it, cw_error *error)
{
    size_t size = 0, line = it->line;
    if (fill(it, CW_DRIP_REPORT_HEAD) && !cw_drip_report_size(it->rest.data, &size, error))
        return false;
    if (!fill(it, CW_DRIP_REPORT_HEAD + size))
        return cw_fail(error, "a report is cut short");
    take(it, CW_DRIP_REPORT_HEAD);
    it->line = 0;
    if (!cw_drip_report_read(take(it, size), pass_frame, it, error))
        complain(it, error);
    it->line = line;
    return true;
}

/*
 * Takes one line without its comment, which may be long and in any encoding. `end` gets the line's
 * last byte.
 */
static bool take_line(input_stream *it, char text[LINE_LENGTH_MAX + 1], uint8_t *end,
                      cw_error *error)
{
    size_t length = 0;
    for (bool comment = false; fill(it, 1) && (*end = *take(it, 1).data) != '\n' && *end != '\r';) {
        if (!*end || length == LINE_LENGTH_MAX)
            return cw_fail(error, "line %zu %s, so this is not a capture, a report or hex text",
                           it->line + 1, *end ? "is too long" : "has a NUL byte");
        comment |= *end == '#';
        if (!comment)
            text[length++] = (char)*end;
    }
    text[length] = '\0';
    return true;
}

static void pass_line(input_stream *it, char *text)
{
    cw_drip_line line;
    cw_error error;
    it->line++;
    if (!cw_drip_line_parse(text, &line, &error) ||
        (line.kind == CW_DRIP_LINE_ENDORSEMENT && it->input->on_endorsement &&
         !it->input->on_endorsement(it->input->context, &line.endorsement, &error)))
        complain(it, &error);
    else if (line.kind == CW_DRIP_LINE_FRAME)
        pass_frame(it, &line.frame);
}

static bool read_records(input_stream *it, cw_error *error)
{
    char text[LINE_LENGTH_MAX + 1];
    for (uint8_t end = 0; fill(it, 1);) {
        if (end == '\r' && *it->rest.data == '\n') {
            end = *take(it, 1).data;
        } else if (*it->rest.data == CW_DRIP_REPORT_FIRST_BYTE) {
            if (!read_report(it, error))
                return false;
        } else if (!take_line(it, text, &end, error)) {
            return false;
        } else if (!it->stopped) {
            pass_line(it, text);
        }
    }
    return true;
}

/* UTF-16 comes from editors, not from radios, so it is read whole. */
static bool read_wide_text(input_stream *it, cw_error *error)
{
    cw_buffer *content = NULL, *text = NULL;
    bool fits = true;
    while (fits && fill(it, 1))
        fits =
            cw_buffer_append(&content, take(it, it->rest.size)) && content->size <= WIDE_TEXT_MAX;
    if (!fits || !content)
        cw_error_set(error, "the text is too large: save it as UTF-8");
    else
        text = cw_file_decode_text(cw_buffer_span(content), error);
    cw_buffer_release(content);
    if (!text)
        return false;
    it->rest = cw_buffer_span(text);
    bool whole = read_records(it, error);
    cw_buffer_release(text);
    return whole;
}

static bool is_wide_text(cw_span start)
{
    return start.size >= 2 &&
           (cw_load_be16(start.data) == 0xfffe || cw_load_be16(start.data) == 0xfeff ||
            !start.data[0] != !start.data[1]);
}

void cw_drip_input_read(const cw_drip_input *input, const char *path)
{
    bool standard = strcmp(path, "-") == 0;
    /* A named pipe with no writer is waited for like any other input, and not within open. */
    int flags = O_RDONLY | O_CLOEXEC | (input->wait ? O_NONBLOCK : 0);
    input_stream it = {input, standard ? "standard input" : path,
                       standard ? STDIN_FILENO : open(path, flags), .line = 0};
    cw_error error;
    if (it.descriptor < 0) {
        cw_error_set(&error, "%s", strerror(errno));
        give_up(&it, &error);
        return;
    }
    it.rest.data = it.window = cw_resize(NULL, WINDOW, 1);
    fill(&it, MAGIC_SIZE);
    bool whole = cw_capture_recognise(it.rest) ? read_capture(&it, &error)
                 : is_wide_text(it.rest)       ? read_wide_text(&it, &error)
                                               : read_records(&it, &error);
    if (!whole)
        give_up(&it, &error);
    free(it.window);
    if (!standard)
        close(it.descriptor);
}
