/* This file prints the table of senders, in the colours of RFC 9575's appendix A. */
#include <math.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "base/units.h"
#include "drip/capture/lines.h"
#include "gateway/cli/drip/view.h"
#include "gateway/cli/output.h"

enum {
    SPARE_ROWS = 5,
};

/* The colours are backgrounds, so that black shows on a dark terminal and yellow on a light one. */
static const struct colour {
    const char *web, *terminal;
} colours[] = {
    [CW_DRIP_NONE] = {"#000000", "38;5;231;48;5;16"},
    [CW_DRIP_PARTIAL] = {"#808080", "38;5;231;48;5;243"},
    [CW_DRIP_UNSUPPORTED] = {"#8b4513", "38;5;231;48;5;94"},
    [CW_DRIP_UNVERIFIABLE] = {"#ffd700", "38;5;16;48;5;226"},
    [CW_DRIP_VERIFIED] = {"#008000", "38;5;231;48;5;28"},
    [CW_DRIP_TRUSTED] = {"#0000ff", "38;5;231;48;5;21"},
    [CW_DRIP_UNVERIFIED] = {"#ff0000", "38;5;231;48;5;160"},
    [CW_DRIP_QUESTIONABLE] = {"#ff8c00", "38;5;16;48;5;208"},
    [CW_DRIP_CONFLICTING] = {"#800080", "38;5;231;48;5;91"},
};

const char *cw_drip_state_colour(cw_drip_state state)
{
    return colours[state].web;
}

static const char *tint_of(const char *cell)
{
    for (cw_drip_state state = 0; state < CW_COUNT(colours); state++)
        if (strcmp(cell, cw_drip_state_name(state)) == 0)
            return colours[state].terminal;
    return NULL;
}

/* On a narrow terminal, what is left out is still in the JSON. */
typedef struct table_shape {
    size_t rows;
    bool wide, observers;
} table_shape;

static void add_row(cw_output_table *table, const cw_drip_sender *sender, table_shape shape)
{
    const cw_drip_location *at = sender->location;
    cw_output_cell(table, "%s", cw_drip_state_name(sender->state));
    cw_output_cell(table, "%s", cw_drip_sender_id(sender).text);
    if (at)
        cw_output_cell(table, "%.5f,%.5f%s", at->latitude, at->longitude,
                       sender->location_verified ? "" : "?");
    else
        cw_output_cell(table, "-");
    if (!shape.wide)
        return;
    if (at && !isnan(at->altitude))
        cw_output_cell(table, "%.0f m", at->altitude);
    else
        cw_output_cell(table, "-");
    cw_output_cell(table, "%.8sZ", strchr(cw_format_time(sender->last_heard).text, 'T') + 1);
    cw_output_cell(table, "%s",
                   sender->address ? cw_drip_address_format(sender->address).text : "-");
    if (shape.observers)
        cw_output_cell(table, "%s", sender->observer ? sender->observer : "-");
}

static table_shape choose_layout(const cw_drip_observer *observer, bool as_screen)
{
    enum {
        WIDE = 120
    };
    struct winsize screen = {0};
    ioctl(STDOUT_FILENO, TIOCGWINSZ, &screen);
    table_shape shape = {
        as_screen && screen.ws_row > SPARE_ROWS ? (size_t)screen.ws_row - SPARE_ROWS : SIZE_MAX,
        .wide = !screen.ws_col || screen.ws_col >= WIDE};
    for (const cw_drip_sender *each = NULL; (each = cw_drip_observer_next(observer, each));)
        shape.observers |= shape.wide && each->observer;
    return shape;
}

static int by_urgency(const void *left, const void *right)
{
    const cw_drip_sender *a = *(const cw_drip_sender *const *)left;
    const cw_drip_sender *b = *(const cw_drip_sender *const *)right;
    if (a->state != b->state)
        return a->state > b->state ? -1 : 1;
    return (a->first_heard > b->first_heard) - (a->first_heard < b->first_heard);
}

/* The reasons go below the table, since a column of them would be cut off. */
static void print_reasons(const cw_drip_sender **senders, size_t count, size_t rows)
{
    const char *gap = "\n";
    for (size_t i = 0; i < count && rows > 1; i++) {
        if (!senders[i]->reason)
            continue;
        printf("%s%s is %s: %s\n", gap, cw_drip_sender_id(senders[i]).text,
               cw_drip_state_name(senders[i]->state), senders[i]->reason);
        gap = "";
        rows -= 2; /* The line may wrap. */
    }
}

void cw_drip_print_table(const cw_drip_observer *observer, bool as_screen)
{
    static const char *const headings[] = {"STATE", "ID",      "POSITION", "ALTITUDE",
                                           "HEARD", "ADDRESS", "OBSERVER"};
    enum {
        NARROW_COLUMNS = 3
    };
    const cw_drip_sender **senders = cw_alloc(sizeof *senders);
    size_t count = 0, capacity = 1;
    for (const cw_drip_sender *each = NULL; (each = cw_drip_observer_next(observer, each));) {
        senders = cw_grow(senders, &capacity, count + 1, sizeof *senders);
        senders[count++] = each;
    }
    qsort(senders, count, sizeof *senders, by_urgency);

    table_shape shape = choose_layout(observer, as_screen);
    const char *no_colour = getenv("NO_COLOR");
    cw_output_table table = CW_OUTPUT_TABLE(headings);
    table.columns = shape.wide ? CW_COUNT(headings) - !shape.observers : NARROW_COLUMNS;
    table.tint = isatty(STDOUT_FILENO) && !(no_colour && *no_colour) ? tint_of : NULL;
    size_t shown = CW_MIN(count, shape.rows);
    for (size_t i = 0; i < shown; i++)
        add_row(&table, senders[i], shape);
    cw_output_flush(&table);
    if (shown < count)
        printf("and %zu more\n", count - shown);
    print_reasons(senders, shown, shape.rows - shown);
    free(senders);
}
