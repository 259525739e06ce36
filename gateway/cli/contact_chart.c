#include "gateway/cli/contact_chart.h"

#include "base/memory.h"
#include "base/units.h"
#include "gateway/control/protocol.h"

enum {
    WIDTH = 24
};

typedef struct chart_row {
    cw_window window;
    json_t *row;
} chart_row;

static cw_time time_of(const json_t *row, const char *key, cw_time open_end)
{
    const char *text = cw_json_text(row, key);
    cw_time time;
    return text && cw_parse_time(text, &time, NULL) ? time : open_end;
}

static int compare_starts(const void *a, const void *b)
{
    cw_time left = ((const chart_row *)a)->window.from, right = ((const chart_row *)b)->window.from;
    return (left > right) - (left < right);
}

/* A cell is filled if any of the contact falls in it, so that a short one still shows. */
static void draw(const chart_row *it, cw_time now, cw_duration cell)
{
    char bar[WIDTH + 1] = "";
    for (int i = 0; i < WIDTH; i++)
        bar[i] =
            it->window.from < now + (i + 1) * cell && it->window.until > now + i * cell ? '#' : '.';
    json_object_set_new(it->row, "timeline", json_string(bar));

    const char *link = cw_json_text(it->row, "link");
    json_object_set_new(it->row, "what",
                        link ? json_sprintf("link %s", link)
                             : json_incref(json_object_get(it->row, "pattern")));
}

char *cw_contact_chart_add(json_t *rows)
{
    size_t count = json_array_size(rows);
    chart_row *contacts = cw_resize(NULL, count, sizeof *contacts);
    cw_time now = cw_time_now(), end = now + WIDTH * CW_SECOND;
    for (size_t i = 0; i < count; i++) {
        json_t *row = json_incref(json_array_get(rows, i));
        cw_window window = {time_of(row, "valid_from", CW_ALWAYS),
                            time_of(row, "valid_until", CW_NEVER)};
        contacts[i] = (chart_row){window, row};
        end = CW_MAX(end, window.until == CW_NEVER ? window.from + 1 : window.until);
    }
    qsort(contacts, count, sizeof *contacts, compare_starts);

    cw_duration cell = ((end - now - 1) / (WIDTH * CW_SECOND) + 1) * CW_SECOND;
    for (size_t i = 0; i < count; i++) {
        draw(&contacts[i], now, cell);
        json_array_set_new(rows, i, contacts[i].row);
    }
    free(contacts);
    return cw_format("The timeline starts now, and each mark is %s.",
                     cw_format_duration(cell).text);
}
