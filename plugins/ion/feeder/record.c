#include "plugins/ion/feeder/record.h"

#include <ctype.h>
#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#include "base/memory.h"

static const char heading[] = "causeway exits 1\n";

char *cw_exit_record_write(const cw_exits *sorted)
{
    size_t room = sizeof heading;
    for (size_t i = 0; i < sorted->count; i++)
        room += 2 * sizeof "18446744073709551615" + strlen(sorted->items[i].via) + 1;
    char *text = cw_alloc(room);
    size_t length = (size_t)snprintf(text, room, "%s", heading);
    for (size_t i = 0; i < sorted->count; i++) {
        const cw_exit *exit = &sorted->items[i];
        length += (size_t)snprintf(text + length, room - length, "%" PRIu64 " %" PRIu64 " %s\n",
                                   exit->first, exit->last, exit->via);
    }
    return text;
}

static bool read_number(const char **at, uint64_t *number)
{
    if (!isdigit((unsigned char)**at))
        return false;
    char *end;
    errno = 0;
    *number = strtoull(*at, &end, 10);
    *at = end + 1;
    return errno == 0 && *end == ' ';
}

static bool read_line(const char **at, cw_exits *exits)
{
    uint64_t first, last;
    if (!read_number(at, &first) || !read_number(at, &last) || first > last ||
        (exits->count && first <= exits->items[exits->count - 1].last))
        return false;
    size_t length = strcspn(*at, "\n");
    if (length == 0 || (*at)[length] != '\n')
        return false;
    char *via = cw_strndup(*at, length);
    cw_exits_add(exits, first, last, via);
    free(via);
    *at += length + 1;
    return true;
}

bool cw_exit_record_read(const char *text, cw_exits *exits, cw_error *error)
{
    if (strncmp(text, heading, strlen(heading)) != 0)
        return cw_fail(error, "the record of added exits is damaged, or from a later release");
    for (const char *at = text + strlen(heading); *at;)
        if (!read_line(&at, exits))
            return cw_fail(error, "the record of added exits is damaged in line %zu",
                           exits->count + 2);
    return true;
}
