#include "base/memory.h"

#include <malloc.h>
#include <stdarg.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

enum {
    LARGE = 4 << 20, /* spans a whole huge page wherever it starts */
};

void *cw_memory_hasten(void *memory, size_t size)
{
    if (size < LARGE || !memory)
        return memory;
    /* Advice on only a part would split the mapping, which realloc could then not move. */
    size_t before = (uintptr_t)memory % (size_t)sysconf(_SC_PAGESIZE);
    madvise((char *)memory - before, before + malloc_usable_size(memory), MADV_HUGEPAGE);
    return memory;
}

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
    return cw_memory_hasten(or_abort(calloc(1, CW_MAX(size, 1))), size);
}

void *cw_resize(void *array, size_t count, size_t item_size)
{
    array = or_abort(reallocarray(array, CW_MAX(count, 1), item_size));
    return cw_memory_hasten(array, count * item_size);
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
    mallopt(M_MMAP_THRESHOLD, LARGE);
    mallopt(M_TRIM_THRESHOLD, 64 << 20);
}
