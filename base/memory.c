#include "base/memory.h"

#include <malloc.h>
#include <stdarg.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

enum {
    OWN_PAGES = 4 << 20, /* From this size an allocation is mapped, and grows without a copy. */
    QUICK_TO_COPY = 512 << 10,
};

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
    /*
     * A large array jumps straight to a mapped size, because each copy on the way there would pause
     * the loop. Mapped pages cost nothing until they are used.
     */
    if (*capacity > QUICK_TO_COPY / item_size)
        *capacity = CW_MAX(*capacity, OWN_PAGES / item_size + 1);
    return cw_resize(array, *capacity, item_size);
}

/* madvise takes whole pages. Its result is ignored, since the advice only affects speed. */
static void advise(void *memory, size_t size, int advice)
{
    size_t before = (uintptr_t)memory % (size_t)sysconf(_SC_PAGESIZE);
    madvise((char *)memory - before, before + size, advice);
}

void cw_memory_fault_in(void *memory, size_t size)
{
    advise(memory, size, MADV_POPULATE_WRITE);
}

void *cw_memory_prefer_huge_pages(void *memory, size_t size)
{
    /* Advice on only a part would split the mapping, which realloc could then not move. */
    if (memory && size >= OWN_PAGES)
        advise(memory, malloc_usable_size(memory), MADV_HUGEPAGE);
    return memory;
}

void cw_memory_keep_warm(void)
{
    mallopt(M_MMAP_THRESHOLD, OWN_PAGES);
    mallopt(M_TRIM_THRESHOLD, 64 << 20);
}
