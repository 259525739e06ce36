/* These functions convert text as editors save it to plain UTF-8. */
#include <errno.h>
#include <iconv.h>

#include "base/file.h"
#include "base/text.h"

static bool starts_with(cw_span content, const char *mark, size_t size)
{
    return content.size >= size && memcmp(content.data, mark, size) == 0;
}

/*
 * Without a byte-order mark, UTF-16 is recognised by the zero half of its first character. Returns
 * NULL for UTF-8.
 */
static const char *wide_encoding(cw_span content)
{
    if (content.size < 2)
        return NULL;
    if (starts_with(content, "\xff\xfe", 2) || (content.data[0] && !content.data[1]))
        return "UTF-16LE";
    if (starts_with(content, "\xfe\xff", 2) || (!content.data[0] && content.data[1]))
        return "UTF-16BE";
    return NULL;
}

/* Converts as far as it can. A fault leaves a NUL in its place, for check_text to find. */
static bool convert(cw_span content, const char *encoding, cw_buffer *text, cw_error *error)
{
    iconv_t converter = iconv_open("UTF-8", encoding);
    if ((intptr_t)converter == -1)
        return cw_fail(error, "cannot convert %s: %s", encoding, strerror(errno));
    char *from = (char *)content.data, *to = (char *)text->data;
    size_t room = text->capacity;
    if (iconv(converter, &from, &content.size, &to, &room) == (size_t)-1)
        *to++ = '\0';
    text->size = (size_t)(to - (char *)text->data);
    iconv_close(converter);
    return true;
}

/* Drops the byte-order mark, and turns CRLF and a lone CR into LF. */
static void normalise(cw_buffer *text)
{
    size_t size = 0;
    size_t at = starts_with(cw_buffer_span(text), "\xef\xbb\xbf", 3) ? 3 : 0;
    if (!at && !memchr(text->data, '\r', text->size))
        size = at = text->size;
    for (bool after_return = false; at < text->size; at++) {
        uint8_t byte = text->data[at];
        if (byte != '\n' || !after_return)
            text->data[size++] = byte == '\r' ? '\n' : byte;
        after_return = byte == '\r';
    }
    text->size = size;
    text->data[size] = '\0';
}

static bool check_text(const cw_buffer *text, const char *encoding, cw_error *error)
{
    size_t line = 1;
    for (size_t at = 0, length; at < text->size; at += length) {
        const char *next = (const char *)text->data + at;
        length = text->data[at] < 0x80 ? 1 : cw_utf8_length(next, text->size - at);
        if (!length || !text->data[at])
            return cw_fail(error, "line %zu is not %s text: save the file as UTF-8", line,
                           encoding);
        line += text->data[at] == '\n';
    }
    return true;
}

cw_buffer *cw_file_decode_text(cw_span content, cw_error *error)
{
    /* Two bytes of UTF-16 become at most three. A fault's NUL and the last one need room too. */
    const char *encoding = wide_encoding(content);
    cw_buffer *text = cw_buffer_new(content.size + (encoding ? content.size / 2 : 0) + 2);
    if (!text) {
        cw_error_set(error, "out of memory");
        return NULL;
    }
    if (encoding ? convert(content, encoding, text, error) : cw_buffer_append(&text, content)) {
        normalise(text);
        if (check_text(text, encoding ? encoding : "UTF-8", error))
            return text;
    }
    cw_buffer_release(text);
    return NULL;
}

cw_buffer *cw_file_read_text(const char *path, size_t limit, cw_error *error)
{
    cw_buffer *content = cw_file_read(path, limit, error);
    if (!content)
        return NULL;
    cw_buffer *text = cw_file_decode_text(cw_buffer_span(content), error);
    if (!text)
        cw_error_wrap(error, "%s", strcmp(path, "-") == 0 ? "standard input" : path);
    explicit_bzero(content->data, content->size); /* The file may hold a key. */
    cw_buffer_release(content);
    return text;
}
