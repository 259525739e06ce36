#include "tests/fuzz/corpus.h"

#include <stdio.h>

#include "base/file.h"
#include "base/hex.h"
#include "tests/fuzz/fuzz.h"

static cw_buffer *read_file(const char *path)
{
    cw_error error;
    cw_buffer *content = cw_file_read(path, 1 << 20, &error);
    if (!content)
        fuzz_fail(__FILE__, __LINE__, error.message);
    return content;
}

static void add_text(cw_buffer **input, const char *text, size_t length)
{
    REQUIRE(cw_buffer_append(input, (cw_span){(const uint8_t *)text, length}));
}

static void add_hex(cw_buffer **input, const char *hex, size_t length)
{
    size_t size;
    REQUIRE(cw_buffer_reserve(input, (*input)->size + length));
    REQUIRE(cw_hex_decode(hex, length, (*input)->data + (*input)->size, length, &size, NULL));
    (*input)->size += size;
}

static void add_file(cw_buffer **input, const char *name, size_t length)
{
    bool parted = *name == '@';
    char *path = cw_strndup(name + parted, length - parted);
    cw_buffer *content = read_file(path);
    char *rest = (char *)content->data;
    if (!strstr(path, ".hex"))
        add_text(input, rest, content->size);
    else
        for (const char *line; (line = strtok_r(NULL, "\n", &rest));) {
            add_hex(input, line, strcspn(line, "#"));
            add_text(input, FUZZ_SEPARATOR, parted ? strlen(FUZZ_SEPARATOR) : 0);
        }
    cw_buffer_release(content);
    free(path);
}

/* Returns what follows the word. */
static char *add_word(cw_buffer **input, char *word)
{
    size_t length = *word == '\'' ? strcspn(word + 1, "'") + 2 : strcspn(word, " \n*");
    char *end = word + length;
    REQUIRE(length && end[-1]);
    for (long times = *end == '*' ? strtol(end + 1, &end, 10) : 1; times; times--)
        if (*word == '\'')
            add_text(input, word + 1, length - 2);
        else if (*word == '|')
            add_text(input, FUZZ_SEPARATOR, strlen(FUZZ_SEPARATOR));
        else if (*word == '@')
            add_file(input, word + 1, length - 1);
        else
            add_hex(input, word, length);
    return end;
}

static char *add_words(cw_buffer **input, char *at)
{
    while (*at && (*at != '\n' || at[1] == ' '))
        if (*at == ' ' || *at == '\n')
            at++;
        else if (*at == '#')
            at += strcspn(at, "\n");
        else
            at = add_word(input, at);
    return at + (*at == '\n');
}

size_t corpus_read(const char *name, corpus_visit_fn *visit, const void *context)
{
    char *path = cw_format("tests/fuzz/corpus/%s.txt", name);
    cw_buffer *content = read_file(path);
    size_t count = 0;
    unsigned line = 1;
    for (char *at = (char *)content->data; *at;) {
        cw_buffer *input = cw_buffer_new(1);
        char *next = add_words(&input, at);
        if (input->size) {
            cw_buffer *exact = cw_buffer_copy(cw_buffer_span(input));
            visit(context, line, cw_buffer_span(exact));
            cw_buffer_release(exact);
            count++;
        }
        cw_buffer_release(input);
        for (; at < next; at++)
            line += *at == '\n';
    }
    cw_buffer_release(content);
    free(path);
    return count;
}
