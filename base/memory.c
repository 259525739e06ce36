#include "base/memory.h"

#include <malloc.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

static void *or_abort(void *memory)
{
    if (!memory) {
        fputs("causeway: out of memory\n", stderr);
        abort();
    }
    return memory;
}

void *cw_alloc(size_t size)
{
    return or_abort(calloc(1, CW_MAX(size, 1)));
}

void *cw_resize(void *array, size_t count, size_t item_size)
{
    return or_abort(reallocarray(array, CW_MAX(count, 1), item_size));
}

char *cw_strdup(const char *text)
{
    return or_abort(strdup(text));
}

char *cw_strndup(const char *text, size_t length)
{
    return or_abort(strndup(text, length));
}

char *cw_format(const char *format, ...)
{
    char *text;
    va_list arguments;
    va_start(arguments, format);
    int length = vasprintf(&text, format, arguments);
    va_end(arguments);
    return or_abort(length < 0 ? NULL : text);
}

void *cw_grow(void *array, size_t *capacity, size_t wanted, size_t item_size)
{
    if (array && wanted <= *capacity)
        return array;
    *capacity = CW_MAX(CW_MAX(wanted, 2 * *capacity), 4);
    return cw_resize(array, *capacity, item_size);
}

void cw_memory_keep_warm(void)
{
    /* What is larger still gets pages of its own, and so grows without being copied. */
    mallopt(M_MMAP_THRESHOLD, 4 << 20);
    mallopt(M_TRIM_THRESHOLD, 64 << 20);
}
