#include "tests/fuzz/fuzz.h"

#include <malloc.h>
#include <stdio.h>

#include "base/log.h"
#include "base/text.h"

fuzz_target *fuzz_targets;

const fuzz_target *fuzz_find(const char *name)
{
    for (const fuzz_target *target = fuzz_targets; target; target = target->next)
        if (strcmp(target->name, name) == 0)
            return target;
    fprintf(stderr, "there is no fuzz target '%s'\n", name);
    exit(2);
}

void fuzz_fail(const char *file, int line, const char *condition)
{
    fprintf(stderr, "%s:%d: failed: %s\n", file, line, condition);
    abort();
}

uint64_t fuzz_number(cw_span *input, size_t size)
{
    uint64_t number = 0;
    for (size_t i = 0; i < size; i++)
        number = number << 8 | (i < input->size ? input->data[i] : 0);
    *input = cw_span_after(*input, CW_MIN(size, input->size));
    return number;
}

bool fuzz_next(cw_span *input, cw_buffer **piece)
{
    cw_buffer_release(*piece);
    *piece = NULL;
    if (input->size == 0)
        return false;
    size_t gap = strlen(FUZZ_SEPARATOR);
    const uint8_t *end = memmem(input->data, input->size, FUZZ_SEPARATOR, gap);
    size_t size = end ? (size_t)(end - input->data) : input->size;
    *piece = cw_buffer_copy((cw_span){input->data, size});
    *input = cw_span_after(*input, end ? size + gap : size);
    return true;
}

char *fuzz_text(cw_span bytes)
{
    return memcpy(cw_alloc(bytes.size + 1), bytes.data, bytes.size);
}

bool fuzz_is_safe_text(const char *text)
{
    for (size_t left = strlen(text), size; left; left -= size, text += size) {
        const uint8_t *octets = (const uint8_t *)text;
        size = cw_utf8_length(text, left);
        if (!size || octets[0] < ' ' || octets[0] == 0x7f ||
            (octets[0] == 0xc2 && octets[1] < 0xa0))
            return false;
    }
    return true;
}

/* It is there if a sanitizer has replaced malloc. */
__attribute__((weak)) size_t __sanitizer_get_current_allocated_bytes(void);

size_t fuzz_heap(void)
{
    if (__sanitizer_get_current_allocated_bytes)
        return __sanitizer_get_current_allocated_bytes();
    struct mallinfo2 heap = mallinfo2();
    return heap.uordblks + heap.hblkhd;
}

static void check_line(void *context, cw_log_level level, const char *message)
{
    REQUIRE(fuzz_is_safe_text(message));
}

void fuzz_watch_log(void)
{
    cw_log_set_level(CW_LOG_DEBUG);
    cw_log_set_sink(check_line, NULL);
}
