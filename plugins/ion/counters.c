#include "plugins/ion/counters.h"

#include <inttypes.h>
#include <stdio.h>

#include "base/log.h"

enum {
    LINE_FULL = 120,
    LONGEST_COUNTER = 80,
};

struct log_line {
    char text[LINE_FULL + LONGEST_COUNTER];
    size_t length;
};

static void flush(struct log_line *line)
{
    if (line->length)
        cw_log_info("counted%s", line->text);
    line->length = 0;
}

static void add(void *context, const char *name, uint64_t value)
{
    struct log_line *line = context;
    if (value)
        line->length += (size_t)snprintf(line->text + line->length, LONGEST_COUNTER,
                                         " %.50s=%" PRIu64, name, value);
    if (line->length >= LINE_FULL)
        flush(line);
}

void cw_ion_counters_log(cw_carrier *carrier)
{
    struct log_line line = {0};
    cw_carrier_count(carrier, add, &line);
    flush(&line);
}
