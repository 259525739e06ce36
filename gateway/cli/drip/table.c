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

/* A row is a sender, into which others of the same aircraft may have been folded. */
typedef struct table_row {
    cw_drip_sender sender;
    size_t others;
} table_row;

static void add_row(cw_output_table *table, const table_row *row, table_shape shape)
{
    const cw_drip_sender *sender = &row->sender;
    const cw_drip_location *at = sender->location;
    cw_output_cell(table, "%s", cw_drip_state_name(sender->state));
    if (!sender->det && sender->uas_id_count > 1)
        cw_output_cell(table, "%s, %s", sender->uas_ids[0].text, sender->uas_ids[1].text);
    else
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
    cw_drip_address_text address = {"-"};
    if (sender->address)
        address = cw_drip_address_format(sender->address);
    if (row->others)
        cw_output_cell(table, "%s +%zu", address.text, row->others);
    else
        cw_output_cell(table, "%s", address.text);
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

static int by_proof(const void *left, const void *right)
{
    const cw_drip_sender *a = &((const table_row *)left)->sender;
    const cw_drip_sender *b = &((const table_row *)right)->sender;
    int order = a->det_verified && b->det_verified ? memcmp(a->det, b->det, sizeof *a->det)
                                                   : a->det_verified - b->det_verified;
    return order ? order : (a->first_heard > b->first_heard) - (a->first_heard < b->first_heard);
}

/* A failure on any radio shows in the aircraft's state. */
static void fold(table_row *row, const cw_drip_sender *other)
{
    cw_drip_sender *into = &row->sender;
    unsigned states = 1U << into->state | 1U << other->state;
    into->state = CW_MAX(into->state, other->state);
    if (into->state == CW_DRIP_QUESTIONABLE && states & 1U << CW_DRIP_TRUSTED)
        into->state = CW_DRIP_CONFLICTING;
    into->reason = into->reason ? into->reason : other->reason;
    into->last_heard = CW_MAX(into->last_heard, other->last_heard);
    if (other->location_verified &&
        (!into->location_verified || other->location_time > into->location_time)) {
        into->location = other->location;
        into->location_time = other->location_time;
        into->location_verified = true;
    }
    row->others++;
}

/* A sender that only claims a DET keeps its own row, since it would borrow the aircraft's state. */
static size_t fold_aircraft(table_row *rows, size_t count)
{
    qsort(rows, count, sizeof *rows, by_proof);
    size_t kept = 0;
    for (size_t i = 0; i < count; i++) {
        const cw_drip_sender *last = kept ? &rows[kept - 1].sender : NULL, *next = &rows[i].sender;
        if (last && last->det_verified && cw_det_equal(last->det, next->det) &&
            next->first_heard - last->last_heard <= CW_DRIP_SILENCE)
            fold(&rows[kept - 1], next);
        else
            rows[kept++] = rows[i];
    }
    return kept;
}

static int by_urgency(const void *left, const void *right)
{
    const cw_drip_sender *a = &((const table_row *)left)->sender;
    const cw_drip_sender *b = &((const table_row *)right)->sender;
    if (a->state != b->state)
        return a->state > b->state ? -1 : 1;
    return (a->first_heard > b->first_heard) - (a->first_heard < b->first_heard);
}

/* The reasons go below the table, since a column of them would be cut off. */
static void print_reasons(const table_row *all, size_t count, size_t rows)
{
    const char *gap = "\n";
    for (size_t i = 0; i < count && rows > 1; i++) {
        const cw_drip_sender *sender = &all[i].sender;
        if (!sender->reason)
            continue;
        printf("%s%s is %s: %s\n", gap, cw_drip_sender_id(sender).text,
               cw_drip_state_name(sender->state), sender->reason);
        gap = "";
        rows -= 2; /* The line may wrap. */
    }
}

void cw_drip_print_table(const cw_drip_observer *observer, bool as_screen, bool by_aircraft)
{
    static const char *const headings[] = {"STATE", "ID",      "POSITION", "ALTITUDE",
                                           "HEARD", "ADDRESS", "OBSERVER"};
    enum {
        NARROW_COLUMNS = 3
    };
    table_row *senders = cw_alloc(sizeof *senders);
    size_t count = 0, capacity = 1;
    for (const cw_drip_sender *each = NULL; (each = cw_drip_observer_next(observer, each));) {
        senders = cw_grow(senders, &capacity, count + 1, sizeof *senders);
        senders[count++] = (table_row){*each, 0};
    }
    if (by_aircraft)
        count = fold_aircraft(senders, count);
    qsort(senders, count, sizeof *senders, by_urgency);

    table_shape shape = choose_layout(observer, as_screen);
    const char *no_colour = getenv("NO_COLOR");
    cw_output_table table = CW_OUTPUT_TABLE(headings);
    table.columns = shape.wide ? CW_COUNT(headings) - !shape.observers : NARROW_COLUMNS;
    table.tint = isatty(STDOUT_FILENO) && !(no_colour && *no_colour) ? tint_of : NULL;
    size_t shown = CW_MIN(count, shape.rows);
    for (size_t i = 0; i < shown; i++)
        add_row(&table, &senders[i], shape);
    cw_output_flush(&table);
    if (shown < count)
        printf("and %zu more\n", count - shown);
    print_reasons(senders, shown, shape.rows - shown);
    free(senders);
}
