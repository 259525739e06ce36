#include "config/contacts/columns.h"

#include <ctype.h>
#include <stdio.h>
#include <string.h>

#include "base/memory.h"
#include "base/scan.h"
#include "base/units.h"
#include "config/contacts/zone.h"

enum {
    TITLE_LINES_MAX = 200,

    /* A bare "from" or "to" is a time, unless other columns have the times. */
    BARE_FROM = CW_COLUMN_ROLES,
    BARE_TO,
    KINDS,
};

/* Headings are compared in lower case, by their letters and digits alone. */
static const char *const headings[KINDS] = {
    [CW_COLUMN_FROM] = (" start starttime startdatetime starts begin begintime aos aostime rise "
                        "risetime fromtime acquisition acquisitionofsignal bot passstart "
                        "contactstart windowstart "),
    [CW_COLUMN_UNTIL] =
        (" until end endtime enddatetime ends stop stoptime los lostime set settime "
         "totime untiltime loss lossofsignal eot passend contactend windowend "),
    [CW_COLUMN_LAST] = " last ",
    [CW_COLUMN_FROM_DATE] = " date startdate aosdate risedate ",
    [CW_COLUMN_UNTIL_DATE] = " enddate stopdate losdate setdate ",
    [CW_COLUMN_DURATION] = " duration dur length passduration ",
    [CW_COLUMN_DELAY] = " delay owlt lighttime onewaylighttime ",
    [CW_COLUMN_EVERY] = " every ",
    [CW_COLUMN_RATE] = " rate datarate bitrate ratebitspersec ",
    [CW_COLUMN_SENDER] = " sender source src fromnode sourcenode transmitter tx ",
    [CW_COLUMN_RECEIVER] = " receiver dest destination dst tonode destnode destinationnode rx ",
    [BARE_FROM] = " from ",
    [BARE_TO] = " to ",
};

/* Returns the kind that the first `length` bytes name, or KINDS. */
static size_t kind_named(const char *heading, size_t length)
{
    char word[CW_HEADING_SIZE + 2] = " ";
    size_t used = 1, kind = 0;
    for (size_t i = 0; i < length; i++)
        if (isalnum((unsigned char)heading[i]) || heading[i] & 0x80)
            word[used++] = (char)tolower((unsigned char)heading[i]);
    word[used] = ' ';
    while (kind < KINDS && !strstr(headings[kind], word))
        kind++;
    return kind;
}

static bool is_unit_or_zone(const char *note)
{
    char one[CW_HEADING_SIZE + 2];
    snprintf(one, sizeof one, "1 %s", note);
    cw_duration span;
    uint64_t rate;
    return strcasecmp(note, "local") == 0 || cw_parse_utc_offset(note, &span) ||
           cw_zone_is_abbreviation(note) || cw_parse_duration(one, &span, NULL) ||
           cw_parse_rate(one, &rate, NULL);
}

/* East Asian keyboards type full-width brackets. */
static const char *with_plain_brackets(const char *text, char *out)
{
    char *end = out;
    for (cw_scan scan = cw_scan_trimmed(text); cw_scan_left(scan); end++) {
        if (cw_scan_take(&scan, "\uff08"))
            *end = '(';
        else if (cw_scan_take(&scan, "\uff09"))
            *end = ')';
        else
            *end = *scan.at++;
    }
    *end = '\0';
    return out;
}

/* A note is in brackets. A last word is one only if it is a unit, since "AOS Az" is no time. */
static size_t read_heading(const char *text, cw_contact_column *out)
{
    if (strlen(text) >= CW_HEADING_SIZE)
        return KINDS;
    snprintf(out->heading, sizeof out->heading, "%s", text);
    char plain[CW_HEADING_SIZE] = "";
    text = with_plain_brackets(text, plain);
    size_t length = strcspn(text, "([");
    if (text[length]) {
        const char *note = cw_scan_trimmed(text + length + 1).at;
        snprintf(out->note, sizeof out->note, "%.*s", (int)strcspn(note, ")]"), note);
    }
    size_t kind = kind_named(text, length);
    for (size_t at = length; kind == KINDS && !text[length] && at > 0; at--) {
        bool begins_word = strchr(" _", text[at - 1]) || (islower((unsigned char)text[at - 1]) &&
                                                          isupper((unsigned char)text[at]));
        if (begins_word && is_unit_or_zone(text + at)) {
            snprintf(out->note, sizeof out->note, "%s", text + at);
            kind = kind_named(text, at);
        }
    }
    return kind;
}

static bool states_zone(const cw_contact_column *column)
{
    cw_duration offset;
    return cw_parse_utc_offset(column->note, &offset);
}

static void move_if_vacant(cw_contact_column *to, cw_contact_column *from)
{
    if (!to->present) {
        *to = *from;
        from->present = false;
    }
}

/* `rival` gets a column whose role an earlier one has, with that role as its index. */
static bool is_header(const cw_csv *row, cw_contact_column *found, cw_contact_column *rival)
{
    for (size_t i = 0; i < row->count; i++) {
        cw_contact_column column = {true, .index = i};
        size_t kind = read_heading(cw_csv_cell(row, i), &column);
        if (kind == KINDS)
            continue;
        /* A predictor may give each time twice, in UTC and in local time. */
        if (!found[kind].present || states_zone(&column) > states_zone(&found[kind])) {
            found[kind] = column;
        } else if (!states_zone(&found[kind])) {
            *rival = column;
            rival->index = kind;
        }
    }
    if (found[CW_COLUMN_FROM].present)
        move_if_vacant(&found[CW_COLUMN_SENDER], &found[BARE_FROM]);
    if (found[CW_COLUMN_FROM].present || found[CW_COLUMN_UNTIL].present)
        move_if_vacant(&found[CW_COLUMN_RECEIVER], &found[BARE_TO]);
    move_if_vacant(&found[CW_COLUMN_FROM], &found[BARE_FROM]);
    move_if_vacant(&found[CW_COLUMN_UNTIL], &found[BARE_TO]);
    move_if_vacant(&found[CW_COLUMN_FROM], &found[CW_COLUMN_FROM_DATE]);
    move_if_vacant(&found[CW_COLUMN_UNTIL], &found[CW_COLUMN_UNTIL_DATE]);
    return found[CW_COLUMN_FROM].present &&
           (found[CW_COLUMN_UNTIL].present || found[CW_COLUMN_DURATION].present);
}

bool cw_columns_find(cw_csv *csv, cw_contact_column columns[CW_COLUMN_ROLES], cw_error *error)
{
    const char *text = csv->at;
    for (unsigned line = 1; *text && line <= TITLE_LINES_MAX; line++) {
        for (const char *separator = ",;\t| "; *separator; separator++) {
            cw_contact_column found[KINDS] = {0}, rival = {0};
            csv->at = text;
            csv->next_line = line;
            csv->separator = *separator;
            if (!cw_csv_read_row(csv, NULL) || !is_header(csv, found, &rival))
                continue;
            memcpy(columns, found, CW_COLUMN_ROLES * sizeof *columns);
            return !rival.present ||
                   cw_fail(error, "the columns '%s' and '%s' mean the same: rename one",
                           found[rival.index].heading, rival.heading);
        }
        text = strchrnul(text, '\n');
        text += *text == '\n';
    }
    csv->line = 1;
    return cw_fail(error, "no line names the columns: a table needs 'from' (or start, or AOS), and "
                          "'until' (or end, or LOS) or 'duration'");
}
