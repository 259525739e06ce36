#include "config/contacts/table.h"

#include <ctype.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/memory.h"
#include "base/units.h"
#include "config/contacts/selection.h"
#include "eid/eid.h"

typedef struct table {
    cw_csv csv, header;
    const char *text;
    size_t top_size; /* of the text before the first row */
    cw_selection selection;
    cw_contact_column columns[CW_COLUMN_ROLES];
    cw_time_style styles[CW_COLUMN_LAST + 1]; /* of the columns that hold times */
    cw_arena zones;
    bool is_plan;
    cw_contact_list *list;
    cw_error *error;
} table;

typedef struct quantity {
    char text[2 * CW_HEADING_SIZE + 2];
} quantity;

static const char *cell(const table *in, cw_column_role role)
{
    return in->columns[role].present ? cw_csv_cell(&in->csv, in->columns[role].index) : "";
}

static bool blame(const table *in, cw_column_role role)
{
    return cw_fail_in(in->error, "%s", in->columns[role].heading);
}

static bool is_bare_number(const char *text)
{
    size_t length = strspn(text, "0123456789.,");
    if (text[length] == 'e' || text[length] == 'E')
        length += 1 + strspn(text + length + 1, "+-0123456789");
    return isdigit((unsigned char)*text) && !text[length];
}

/* Where commas part the fractions, as they do beside semicolons, points part the thousands. */
static bool may_be_grouped(const table *in, const char *text)
{
    size_t whole = strspn(text, "0123456789");
    bool marked = text[whole] == ',' || (text[whole] == '.' && in->csv.separator == ';');
    return marked && whole >= 1 && whole <= 3 && *text != '0' &&
           strspn(text + whole + 1, "0123456789") == 3;
}

/* Spells a cell as the settings would: with its heading's unit, a decimal point and no exponent. */
static bool spell(const table *in, cw_column_role role, quantity *out)
{
    const char *text = cell(in, role), *unit = in->columns[role].note;
    if (strlen(text) >= CW_HEADING_SIZE)
        return cw_fail(in->error, "'%.40s...' is too long", text);
    if (may_be_grouped(in, text))
        return cw_fail(in->error,
                       "'%s' is ambiguous: do not group digits, or give a fraction another digit",
                       text);
    snprintf(out->text, sizeof out->text, "%s", text);
    char *comma = strchr(out->text, ','), *end;
    if (comma)
        *comma = '.';
    if (!is_bare_number(text))
        return true;
    double number = strtod(out->text, &end);
    if (strpbrk(text, "eE") && !*end && number < 1e19)
        snprintf(out->text, sizeof out->text, "%.6f", number);
    size_t used = strlen(out->text);
    snprintf(out->text + used, sizeof out->text - used, "%s%s", *unit ? " " : "", unit);
    return true;
}

/* A heading such as "Duration (mm:ss)" says which part a span such as 08:12 lacks. */
static void complete_clock(const char *layout, quantity *span)
{
    const quantity given = *span;
    const char *colon = strchr(given.text, ':'), *last = strrchr(layout, ':');
    if (!colon || strchr(colon + 1, ':') || !last || last != strchr(layout, ':'))
        return;
    int unit = tolower((unsigned char)last[1]);
    snprintf(span->text, sizeof span->text, "%s%.*s%s",
             unit != 's'               ? ""
             : colon == given.text + 1 ? "0:0"
                                       : "0:",
             CW_HEADING_SIZE, given.text, unit == 'm' ? ":00" : "");
}

static bool read_span(const table *in, cw_column_role role, cw_duration *out)
{
    quantity span;
    if (!*cell(in, role))
        return true;
    if (!spell(in, role, &span))
        return blame(in, role);
    complete_clock(in->columns[role].note, &span);
    return cw_parse_contact_span(span.text, out, in->error) || blame(in, role);
}

/* As in HDTN's plans, a rate of 0 in a plan is no limit. */
static bool read_rate(const table *in, uint64_t *rate)
{
    quantity spelled;
    const char *text = cell(in, CW_COLUMN_RATE);
    if (!*text || (in->is_plan && strcmp(text, "0") == 0))
        return true;
    if (!spell(in, CW_COLUMN_RATE, &spelled) || !cw_parse_rate(spelled.text, rate, in->error))
        return blame(in, CW_COLUMN_RATE);
    if (in->is_plan && *rate == CW_RATE_UNLIMITED)
        *rate = 0;
    return true;
}

/* Spreadsheets and astronomers count days, and their numbers are large or finely divided. */
static bool may_count_days(cw_duration span)
{
    return span < CW_UNIX_TIME_MIN && span % CW_SECOND &&
           (span >= 40000 * CW_SECOND || span % CW_MILLISECOND);
}

/* A number is the seconds since the epoch, or if that is absurd, since 1970. */
static bool read_number_as_time(const table *in, cw_column_role role, cw_moment *out)
{
    const char *text = cell(in, role), *note = in->columns[role].note;
    quantity spelled;
    cw_duration span;
    if (*cell(in, CW_COLUMN_FROM_DATE))
        return cw_fail(in->error, "'%.80s' is not a time of day: write it like 10:00:00", text);
    if (!spell(in, role, &spelled))
        return false;
    bool has_unit = *note && cw_parse_contact_span(spelled.text, &span, NULL);
    *strchrnul(spelled.text, ' ') = '\0';
    if (!has_unit &&
        (!cw_parse_contact_span(spelled.text, &span, NULL) || (*note && span < CW_UNIX_TIME_MIN)))
        return cw_fail(in->error, "'%.80s' is neither a date and time nor a number of seconds",
                       text);
    if (!has_unit && may_count_days(span))
        return cw_fail(in->error,
                       "'%.80s' may be a count of days: format the column as dates, or for seconds "
                       "put a + before it",
                       text);
    *out = (cw_moment){span, span < CW_UNIX_TIME_MIN};
    return true;
}

static bool read_time(const table *in, cw_column_role role, cw_time *day, cw_moment *out)
{
    const char *text = cell(in, role);
    bool read = !*text ? cw_fail(in->error, "the time is missing")
                : is_bare_number(text)
                    ? read_number_as_time(in, role, out)
                    : cw_parse_moment(text, in->styles[role], day, out, in->error);
    return read || blame(in, role);
}

static bool read_day(const table *in, cw_column_role role, cw_time *day)
{
    return !*cell(in, role) || cw_parse_day(cell(in, role), in->styles->order, day, in->error) ||
           blame(in, role);
}

static bool read_end(const table *in, cw_time day, cw_listed_contact *it)
{
    if (!*cell(in, CW_COLUMN_UNTIL) && *cell(in, CW_COLUMN_DURATION)) {
        cw_duration duration = 0;
        if (!read_span(in, CW_COLUMN_DURATION, &duration))
            return false;
        it->until = (cw_moment){it->from.time + duration, it->from.relative};
        return true;
    }
    if (!in->columns[CW_COLUMN_UNTIL].present)
        return cw_fail(in->error, "the duration is missing");
    if (!read_day(in, CW_COLUMN_UNTIL_DATE, &day) ||
        !read_time(in, CW_COLUMN_UNTIL, &day, &it->until))
        return false;
    bool passes_midnight = it->until.time < it->from.time && !*cell(in, CW_COLUMN_UNTIL_DATE) &&
                           cw_is_time_of_day(cell(in, CW_COLUMN_UNTIL));
    return !passes_midnight || read_time(in, CW_COLUMN_UNTIL, &(cw_time){day + CW_DAY}, &it->until);
}

static bool read_node(const table *in, cw_column_role role, uint64_t *node)
{
    const char *text = cell(in, role);
    cw_eid eid;
    if (cw_parse_uint(text, 1, UINT64_MAX, node, NULL))
        return true;
    *node = cw_eid_parse(text, strlen(text), &eid, NULL) ? cw_eid_packed_node(&eid) : 0;
    if (*node)
        return true;
    cw_error_set(in->error, "'%.80s' is not a node: write its number, or an ID like ipn:977000.1.0",
                 text);
    return blame(in, role);
}

/* In a link's table these columns may hold names, which are then as in any naming column. */
static bool read_nodes(const table *in, cw_listed_contact *it)
{
    if (read_node(in, CW_COLUMN_SENDER, &it->sender) &&
        read_node(in, CW_COLUMN_RECEIVER, &it->receiver))
        return true;
    it->sender = it->receiver = 0;
    return !in->is_plan;
}

static bool read_contact(const table *in, cw_listed_contact *it)
{
    cw_time day = CW_NEVER;
    it->states_delay = !in->is_plan || *cell(in, CW_COLUMN_DELAY);
    if (!read_day(in, CW_COLUMN_FROM_DATE, &day) ||
        !read_time(in, CW_COLUMN_FROM, &day, &it->from) || !read_end(in, day, it) ||
        !read_rate(in, &it->rate) || !read_span(in, CW_COLUMN_DELAY, &it->delay) ||
        !read_span(in, CW_COLUMN_EVERY, &it->every) || !read_nodes(in, it))
        return false;
    if (!*cell(in, CW_COLUMN_LAST))
        return true;
    return it->every ? read_time(in, CW_COLUMN_LAST, &(cw_time){CW_NEVER}, &it->last)
                     : cw_fail(in->error, "'last' ends a recurrence: add 'every', or remove it");
}

static bool starts_with_any(const char *text, const char *const *starts, size_t count)
{
    for (size_t i = 0; i < count; i++)
        if (strncasecmp(text, starts[i], strlen(starts[i])) == 0)
            return true;
    return false;
}

/* Blank rows, comments, rules, statistics and a header that comes again are not worth a word. */
static bool is_decoration(const table *in)
{
    static const char *const notes[] = {"#",
                                        "Statistics",
                                        "Global Statistics",
                                        "Min Duration",
                                        "Max Duration",
                                        "Mean Duration",
                                        "Total Duration",
                                        "Number of events"};
    if (starts_with_any(cw_csv_cell(&in->csv, 0), notes, CW_COUNT(notes)) ||
        strcmp(cell(in, CW_COLUMN_FROM), in->columns[CW_COLUMN_FROM].heading) == 0)
        return true;
    for (size_t i = 0; i < in->csv.count; i++) {
        const char *text = cw_csv_cell(&in->csv, i);
        if (text[strspn(text, "-=:+ ")])
            return false;
    }
    return true;
}

static bool has_digit(const char *text)
{
    return strpbrk(text, "0123456789") != NULL;
}

static void add_heading(char *out, size_t size, const char *heading)
{
    snprintf(strchr(out, '\0'), size - strlen(out), "%s'%.64s'", *out ? ", " : "", heading);
}

/* The first contact shows what each column holds. */
static void note_unread(const table *in)
{
    for (size_t i = 0; i < in->header.count; i++) {
        const char *heading = cw_csv_cell(&in->header, i);
        bool is_read = in->selection.columns[i].wanted != NULL;
        for (const cw_contact_column *it = in->columns; it < in->columns + CW_COLUMN_ROLES; it++)
            is_read |= it->present && it->index == i;
        if (!is_read && cw_column_seems_to_matter(in->columns, heading, cw_csv_cell(&in->csv, i)))
            add_heading(in->list->unread, sizeof in->list->unread, heading);
    }
}

/* A report may have a section for each spacecraft or station. A new page repeats its title. */
static bool check_title(const table *in)
{
    const char *title = cw_csv_cell(&in->csv, 0);
    if (in->is_plan || !in->list->contacts.count || !cw_is_section_title(title))
        return true;
    const char *end = in->text + in->top_size;
    size_t length = strlen(title);
    for (const char *at = in->text; (at = memmem(at, (size_t)(end - at), title, length)); at++)
        if (!isalnum((unsigned char)at[length]))
            return true;
    return cw_fail(in->error,
                   "'%.80s' begins the passes of another spacecraft or station: give each link a "
                   "file with its own section",
                   title);
}

static bool read_row(table *in)
{
    if (is_decoration(in))
        return true;
    bool has_end = has_digit(cell(in, CW_COLUMN_UNTIL)) || has_digit(cell(in, CW_COLUMN_DURATION));
    if (!has_end && !check_title(in))
        return false;
    if (!has_digit(cell(in, CW_COLUMN_FROM)) && !has_digit(cell(in, CW_COLUMN_UNTIL))) {
        cw_contact_list_skip(in->list, in->csv.line, "has no times");
        return true;
    }
    cw_row_choice choice = cw_selection_choose(&in->selection, &in->csv);
    if (choice == CW_ROW_BLANK)
        cw_contact_list_skip(in->list, in->csv.line, "is blank in a column of 'where'");
    if (choice != CW_ROW_TAKEN)
        return true;
    if (in->selection.taken == 1)
        note_unread(in);
    cw_listed_contact it = {.last.time = CW_NEVER, .line = in->csv.line};
    if (!read_contact(in, &it))
        return false;
    if (!it.sender)
        cw_selection_note(&in->selection, &in->csv);
    if (it.until.time != it.from.time || it.until.relative != it.from.relative)
        return cw_listed_contacts_add(&in->list->contacts, &it, in->error);
    cw_contact_list_skip(in->list, it.line, "ends as it starts");
    return true;
}

/* A heading such as "AOS (UTC)" states the zone of its column, and is never overruled. */
static bool set_style(table *in, cw_column_role role, cw_time_style style)
{
    static const char *const areas[] = {"Africa/", "America/",  "Antarctica/", "Arctic/",
                                        "Asia/",   "Atlantic/", "Australia/",  "Europe/",
                                        "Indian/", "Pacific/"};
    const char *note = in->columns[role].note;
    cw_duration offset;
    const cw_zone *zone = cw_parse_utc_offset(note, &offset) || strchr(note, '/')
                              ? cw_zone_find(note, &in->zones, in->error)
                              : NULL;
    if (!zone && starts_with_any(note, areas, CW_COUNT(areas)))
        return false;
    in->styles[role] = (cw_time_style){zone ? zone : style.zone, style.order};
    return zone || !style.zone || !cw_zone_is_abbreviation(note) ||
           cw_zone_may_be_called(style.zone, note) ||
           cw_fail(in->error,
                   "'time_zone' is not %s: give this file its own, such as Europe/Berlin or +01:00",
                   note);
}

static void note_headings(const table *in)
{
    for (const cw_contact_column *it = in->columns; it < in->columns + CW_COLUMN_ROLES; it++)
        if (it->present)
            add_heading(in->list->headings, sizeof in->list->headings, it->heading);
}

static bool read_table(table *in, cw_time_style style, const cw_yaml *where)
{
    if (!cw_columns_find(&in->csv, in->columns, in->error))
        return in->is_plan ? cw_fail_in(in->error, "this is neither ION commands, nor HDTN's JSON, "
                                                   "nor a table that can be read")
                           : false;
    if (in->is_plan &&
        (!in->columns[CW_COLUMN_SENDER].present || !in->columns[CW_COLUMN_RECEIVER].present))
        return cw_fail(in->error, "a plan needs the columns 'sender' and 'receiver': add them, or "
                                  "give this file as a link's 'contacts'");
    for (cw_column_role role = CW_COLUMN_FROM; role <= CW_COLUMN_LAST; role++)
        if (!set_style(in, role, style))
            return blame(in, role);
    note_headings(in);
    in->header = in->csv;
    in->top_size = (size_t)(in->csv.at - in->text);
    in->csv.cells = NULL;
    in->csv.capacity = 0;
    if (!cw_selection_start(&in->selection, &in->header, in->columns, where, in->error))
        return false;
    while (*in->csv.at)
        if (!cw_csv_read_row(&in->csv, in->error) || !read_row(in))
            return false;
    return cw_selection_check(&in->selection, &in->csv.line, in->error);
}

bool cw_contact_table_read(const char *text, cw_time_style style, const cw_yaml *where,
                           bool is_plan, cw_contact_list *list, cw_error *error)
{
    table in = {.csv.at = text, .text = text, .is_plan = is_plan, .list = list, .error = error};
    list->format = "CSV";
    bool read = read_table(&in, style, where) || cw_contact_list_blame(list, in.csv.line, error);
    cw_selection_free(&in.selection);
    free(in.header.cells);
    free(in.csv.cells);
    cw_arena_free(&in.zones);
    return read;
}
