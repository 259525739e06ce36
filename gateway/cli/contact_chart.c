#include "gateway/cli/contact_chart.h"

#include <inttypes.h>

#include "base/memory.h"
#include "base/units.h"
#include "gateway/cli/listing.h"
#include "gateway/cli/output.h"

enum {
    WIDTH = 24,
    LOAD_WIDTH = 10,

    /* Each link has this many contacts listed, and the timeline is long enough for them. */
    LISTED = 6,

    /* With more links than this, only those that have a backlog have their contacts listed. */
    FEW_LINKS = 8,
};

typedef struct axis {
    cw_time now;
    cw_duration cell;
} axis;

static cw_time time_of(const json_t *row, const char *key, cw_time open_end)
{
    const char *text = cw_json_text(row, key);
    cw_time time;
    return text && cw_parse_time(text, &time, NULL) ? time : open_end;
}

static cw_window window_of(const json_t *contact)
{
    return (cw_window){time_of(contact, "valid_from", CW_ALWAYS),
                       time_of(contact, "valid_until", CW_NEVER)};
}

static uint64_t number_of(const json_t *row, const char *key)
{
    return (uint64_t)json_integer_value(json_object_get(row, key));
}

static const json_t *contacts_of(const json_t *row)
{
    return json_object_get(row, "contacts");
}

static cw_label to_the_second(cw_time time)
{
    return cw_format_time(time - time % CW_SECOND);
}

/* The timeline */

/* Adds a row like a link's for each pattern and gateway, with their windows as its contacts. */
static void add_routes(json_t *rows, const json_t *windows)
{
    json_t *index = json_object();
    for (size_t i = 0; i < json_array_size(windows); i++) {
        json_t *window = json_array_get(windows, i);
        const char *pattern = cw_json_text(window, "pattern");
        const char *gateway = cw_json_text(window, "gateway");
        char *key = cw_format("%s %s", pattern, gateway ? gateway : "");
        json_t *row = json_object_get(index, key);
        if (!row) {
            row = json_pack("{ss ss? s[]}", "pattern", pattern, "gateway", gateway, "contacts");
            json_object_set(index, key, row);
            json_array_append_new(rows, row);
        }
        json_array_append(json_object_get(row, "contacts"), window);
        free(key);
    }
    json_decref(index);
}

static axis choose_axis(const json_t *rows, cw_time now)
{
    cw_time end = now + WIDTH * CW_SECOND;
    for (size_t i = 0; i < json_array_size(rows); i++) {
        const json_t *row = json_array_get(rows, i), *contacts = contacts_of(row);
        end = CW_MAX(end, time_of(row, "drains_at", now));
        for (size_t j = 0; j < CW_MIN(json_array_size(contacts), (size_t)LISTED); j++) {
            cw_window window = window_of(json_array_get(contacts, j));
            end = CW_MAX(end, window.until == CW_NEVER ? window.from + 1 : window.until);
        }
    }
    return (axis){now, ((end - now - 1) / (WIDTH * CW_SECOND) + 1) * CW_SECOND};
}

static cw_duration time_in_cell(const axis *it, int cell, cw_time from, cw_time until)
{
    from = CW_MAX(from, it->now + cell * it->cell);
    until = CW_MIN(until, it->now + (cell + 1) * it->cell);
    return until > from ? until - from : 0;
}

static cw_time busy_until(const json_t *row, const json_t *contact, cw_time now)
{
    cw_window window = window_of(contact);
    uint64_t capacity = number_of(contact, "capacity"), booked = number_of(contact, "booked");
    if (!capacity || window.until == CW_NEVER)
        return booked ? CW_MIN(time_of(row, "drains_at", now), window.until) : now;
    cw_time from = CW_MAX(window.from, now);
    return from + (cw_duration)((double)(window.until - from) * (double)booked / (double)capacity);
}

/* A cell is marked if any of a contact falls in it, so that a short one still shows. */
static json_t *draw(const json_t *row, const axis *it)
{
    cw_duration open[WIDTH] = {0}, busy[WIDTH] = {0};
    for (size_t i = 0; i < json_array_size(contacts_of(row)); i++) {
        const json_t *contact = json_array_get(contacts_of(row), i);
        cw_window window = window_of(contact);
        cw_time idle_from = busy_until(row, contact, it->now);
        for (int cell = 0; cell < WIDTH; cell++) {
            open[cell] += time_in_cell(it, cell, window.from, window.until);
            busy[cell] += time_in_cell(it, cell, window.from, idle_from);
        }
    }
    const json_t *later = json_object_get(row, "later");
    cw_window undrawn = json_is_object(later) ? window_of(later) : (cw_window){0};
    char bar[WIDTH + 1] = "";
    for (int cell = 0; cell < WIDTH; cell++) {
        if (open[cell])
            bar[cell] = 2 * busy[cell] >= open[cell] ? '=' : '#';
        else
            bar[cell] = time_in_cell(it, cell, undrawn.from, undrawn.until) ? '+' : '.';
    }
    return json_string(bar);
}

/* The row is a window, or has contacts in order. */
static cw_time next_opening(const json_t *row)
{
    const json_t *first = contacts_of(row) ? json_array_get(contacts_of(row), 0) : row;
    return first ? window_of(first).from : CW_NEVER;
}

typedef struct chart_row {
    cw_time opens;
    size_t place;
    json_t *row;
} chart_row;

static int compare_openings(const void *a, const void *b)
{
    const chart_row *left = a, *right = b;
    if (left->opens != right->opens)
        return left->opens < right->opens ? -1 : 1;
    return (left->place > right->place) - (left->place < right->place);
}

static void sort_by_opening(json_t *rows, cw_time now)
{
    size_t count = json_array_size(rows);
    chart_row *sorted = cw_resize(NULL, count, sizeof *sorted);
    for (size_t i = 0; i < count; i++) {
        json_t *row = json_incref(json_array_get(rows, i));
        sorted[i] = (chart_row){CW_MAX(next_opening(row), now), i, row};
    }
    qsort(sorted, count, sizeof *sorted, compare_openings);
    for (size_t i = 0; i < count; i++)
        json_array_set_new(rows, i, sorted[i].row);
    free(sorted);
}

static json_t *json_of_opening(cw_time opens, cw_time now)
{
    if (opens == CW_NEVER)
        return json_string("never");
    return opens <= now ? json_string("now")
                        : json_sprintf("in %s", cw_format_roughly(opens - now).text);
}

static void label(json_t *row, const axis *along)
{
    const char *link = cw_json_text(row, "link");
    json_object_set_new(row, "what",
                        link ? json_sprintf("link %s", link)
                             : json_incref(json_object_get(row, "pattern")));
    json_object_set_new(row, "opens", json_of_opening(next_opening(row), along->now));
    json_object_set_new(row, "timeline", draw(row, along));
}

static void print_timeline(json_t *rows, cw_time now)
{
    static const cw_column columns[] = {
        {"CONTACT", .key = "what"},
        {"GATEWAY", .key = "gateway"},
        {"OPENS", .key = "opens"},
        {"BACKLOG", "backlog", CW_CELL_SIZE, .optional = true, .essential = true},
        {"TIMELINE", "timeline", .essential = true},
        {0},
    };
    size_t count = json_array_size(rows);
    axis along = choose_axis(rows, now);
    for (size_t i = 0; i < count; i++)
        label(json_array_get(rows, i), &along);
    cw_listing_print(rows, columns);
    if (count)
        printf("\nThe timeline starts now, and each mark is %s.\n"
               "# is a contact, = one that the backlog fills, and + more than can be drawn.\n",
               cw_format_duration(along.cell).text);
}

/* The passes of one link */

static void print_verdict(const json_t *row, cw_time now)
{
    uint64_t backlog = number_of(row, "backlog"), bundles = number_of(row, "bundles");
    printf("\nLink %s: ", cw_json_text(row, "link"));
    if (backlog)
        printf("%s waits, in %" PRIu64 " bundle%s.\n", cw_format_size(backlog).text, bundles,
               bundles == 1 ? "" : "s");
    else
        puts("nothing waits.");

    cw_time drains_at = time_of(row, "drains_at", CW_NEVER);
    if (json_is_true(json_object_get(row, "disabled")))
        puts("The link is out of service until `causeway enable`.");
    else if (!json_array_size(contacts_of(row)))
        puts(backlog ? "It will not drain: the link's last contact has ended."
                     : "The link's last contact has ended.");
    else if (number_of(row, "left_over"))
        printf("It will not drain in the known contacts: %s will be left.\n",
               cw_format_size(number_of(row, "left_over")).text);
    else if (backlog && json_is_true(json_object_get(row, "down")))
        printf("The link is down. If it came up now, it would drain in %s.\n",
               cw_format_roughly(drains_at - now).text);
    else if (backlog)
        printf("It will have drained in %s, at %s.\n", cw_format_roughly(drains_at - now).text,
               to_the_second(drains_at).text);
    if (json_is_true(json_object_get(row, "may_expire")))
        puts("Some of its bundles may expire before they can leave.");
}

static void add_pass(cw_output_table *table, const json_t *contact)
{
    cw_window window = window_of(contact);
    uint64_t rate = number_of(contact, "rate"), capacity = number_of(contact, "capacity");
    uint64_t backlog = number_of(contact, "backlog"), booked = number_of(contact, "booked");
    bool bounded = json_is_integer(json_object_get(contact, "capacity"));
    cw_output_cell(table, "%s", window.from == CW_ALWAYS ? "-" : to_the_second(window.from).text);
    cw_output_cell(table, "%s",
                   window.from == CW_ALWAYS || window.until == CW_NEVER
                       ? "-"
                       : cw_format_roughly(window.until - window.from).text);
    cw_output_cell(table, "%s", rate ? cw_format_rate(rate).text : "-");
    cw_output_cell(table, "%s", bounded ? cw_format_size(capacity).text : "no limit");
    cw_output_cell(table, "%s", backlog ? cw_format_size(backlog).text : "-");

    /* The ends of the bar are kept for a contact that is quite empty, and one that is quite full.
     */
    int filled = !booked || !capacity ? 0
                 : booked >= capacity
                     ? LOAD_WIDTH
                     : 1 + (int)((LOAD_WIDTH - 1) * (double)booked / (double)capacity);
    char bar[LOAD_WIDTH + 1] = "";
    for (int i = 0; i < LOAD_WIDTH; i++)
        bar[i] = i < filled ? '=' : ' ';
    cw_output_cell(table, bounded ? "[%s]" : "-", bar);
}

static void print_passes(const json_t *row)
{
    static const char *const headings[] = {"FROM", "LASTS", "RATE", "CAPACITY", "BACKLOG", "LOAD"};
    const json_t *contacts = contacts_of(row), *later = json_object_get(row, "later");
    size_t count = json_array_size(contacts), listed = CW_MIN(count, (size_t)LISTED);
    cw_window first = window_of(json_array_get(contacts, 0));
    if (first.from == CW_ALWAYS && first.until == CW_NEVER)
        return;
    cw_output_table table = CW_OUTPUT_TABLE(headings);
    for (size_t i = 0; i < listed; i++)
        add_pass(&table, json_array_get(contacts, i));
    cw_output_flush(&table);

    uint64_t more = count - listed + number_of(later, "count");
    cw_time last =
        window_of(json_is_object(later) ? later : json_array_get(contacts, count - 1)).until;
    if (more)
        printf("and %" PRIu64 " more%s%s; --json lists all.\n", more,
               last == CW_NEVER ? "" : ", until ",
               last == CW_NEVER ? "" : to_the_second(last).text);
}

static void print_windows(const json_t *windows)
{
    static const cw_column columns[] = {
        {"ROUTE", .key = "pattern"},
        {"GATEWAY", .key = "gateway"},
        {"FROM", "valid_from", .style = CW_CELL_TIME},
        {"UNTIL", "valid_until", .style = CW_CELL_TIME},
        {0},
    };
    putchar('\n');
    cw_listing_print(windows, columns);
}

static json_t *fetch(cw_client *client, const char *table)
{
    return cw_listing_fetch(client, json_pack("{ss ss}", "command", "show", "table", table));
}

void cw_contact_chart_show(cw_client *client)
{
    json_t *rows = fetch(client, "schedule"), *windows = rows ? fetch(client, "windows") : NULL;
    if (windows) {
        cw_time now = cw_time_now();
        bool few = json_array_size(rows) <= FEW_LINKS;
        sort_by_opening(windows, now);
        add_routes(rows, windows);
        sort_by_opening(rows, now);
        print_timeline(rows, now);
        for (size_t i = 0; i < json_array_size(rows); i++) {
            const json_t *row = json_array_get(rows, i);
            if (cw_json_text(row, "link") && (few || number_of(row, "backlog"))) {
                print_verdict(row, now);
                print_passes(row);
            }
        }
        if (json_array_size(windows))
            print_windows(windows);
    }
    json_decref(rows);
    json_decref(windows);
}
