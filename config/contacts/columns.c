#include "config/contacts/columns.h"

#include <ctype.h>
#include <stdio.h>
#include <string.h>

#include "base/memory.h"
#include "base/scan.h"
#include "base/units.h"
#include "config/contacts/words.h"
#include "config/contacts/zone.h"

enum {
    TITLE_LINES_MAX = 200,

    /* A bare "from" or "to" is a time, unless other columns have the times. */
    BARE_FROM = CW_COLUMN_ROLES,
    BARE_TO,
    /* A heading such as "Downlink rate" counts, unless another has the plain name. */
    SOME_RATE,
    SOME_DELAY,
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
    [SOME_RATE] = " downlinkrate uplinkrate linkrate ",
    [SOME_DELAY] = " lighttraveltime lighttimedelay ",
};

/* Any other word may change the meaning, as in "Range rate" and "Two-way light time". */
static const char qualifiers[] =
    " downlink uplink down up dl ul link forward return tx transmit transmission telemetry tm tc "
    "data bit user net information channel contact pass planned nominal effective average avg mean "
    "one 1 way oneway signal propagation light time in ";

static bool is_rate_unit(const char *note)
{
    return strcasestr(note, "bps") || strcasestr(note, "bit/s") || strcasestr(note, "bits/s") ||
           strcasestr(note, "b/s") || strcasestr(note, "byte/s") || strcasestr(note, "bytes/s");
}

static size_t kind_described(const char *heading, size_t length, const char *note)
{
    cw_heading_words words = cw_heading_split(heading, length);
    size_t others = words.count - cw_heading_count(&words, qualifiers);
    size_t rates = cw_heading_count(&words, " rate datarate bitrate ");
    if (is_rate_unit(note))
        rates += cw_heading_count(&words, " speed throughput bandwidth capacity ");
    if (words.count && others == rates && (*note ? is_rate_unit(note) : rates > 0))
        return SOME_RATE;
    bool is_delay = others ? others == cw_heading_count(&words, " owlt lighttime delay ")
                           : strstr(words.text, " light time ") != NULL;
    return is_delay ? SOME_DELAY : KINDS;
}

/* Returns the kind that the first `length` bytes name, or KINDS. */
static size_t kind_named(const char *heading, size_t length, const char *note)
{
    char word[CW_HEADING_SIZE + 2] = " ";
    size_t used = 1, kind = 0;
    for (size_t i = 0; i < length; i++)
        if (isalnum((unsigned char)heading[i]) || heading[i] & 0x80)
            word[used++] = (char)tolower((unsigned char)heading[i]);
    word[used] = ' ';
    while (kind < KINDS && !strstr(headings[kind], word))
        kind++;
    return kind < KINDS ? kind : kind_described(heading, length, note);
}

static bool is_unit_or_zone(const char *note)
{
    char one[CW_HEADING_SIZE + 2];
    snprintf(one, sizeof one, "1 %s", note);
    cw_duration span;
    uint64_t rate;
    return strcasecmp(note, "local") == 0 || cw_parse_utc_offset(note, &span) ||
           cw_zone_is_abbreviation(note) || cw_parse_duration(one, &span, NULL) ||
           cw_parse_rate(one, &rate, NULL) || (is_rate_unit(note) && !strpbrk(note, " _"));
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
    size_t kind = kind_named(text, length, out->note);
    for (size_t at = length; kind == KINDS && !text[length] && at > 0; at--) {
        bool begins_word = strchr(" _-/", text[at - 1]) || (islower((unsigned char)text[at - 1]) &&
                                                            isupper((unsigned char)text[at]));
        if (begins_word && is_unit_or_zone(text + at)) {
            snprintf(out->note, sizeof out->note, "%s", text + at);
            kind = kind_named(text, at, out->note);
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
    cw_contact_column second[2] = {0}; /* of SOME_RATE and SOME_DELAY */
    for (size_t i = 0; i < row->count; i++) {
        cw_contact_column column = {true, .index = i};
        size_t kind = read_heading(cw_csv_cell(row, i), &column);
        if (kind == KINDS)
            continue;
        /* A predictor may give each time twice, in UTC and in local time. */
        if (!found[kind].present || states_zone(&column) > states_zone(&found[kind])) {
            found[kind] = column;
        } else if (kind >= SOME_RATE) {
            second[kind - SOME_RATE] = column;
        } else if (!states_zone(&found[kind])) {
            *rival = column;
            rival->index = kind;
        }
    }
    for (size_t kind = SOME_RATE; kind <= SOME_DELAY; kind++) {
        size_t role = kind == SOME_RATE ? CW_COLUMN_RATE : CW_COLUMN_DELAY;
        if (!found[role].present && second[kind - SOME_RATE].present) {
            *rival = second[kind - SOME_RATE];
            rival->index = kind;
        }
        move_if_vacant(&found[role], &found[kind]);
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
            if (rival.present && rival.index >= SOME_RATE)
                return cw_fail(error, "either '%s' or '%s' may be meant: rename that one to '%s'",
                               found[rival.index].heading, rival.heading,
                               rival.index == SOME_RATE ? "rate" : "delay");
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

static bool has_clock(const char *cell)
{
    const char *colon = strchr(cell, ':');
    return colon && colon > cell && isdigit((unsigned char)colon[-1]) &&
           strspn(colon + 1, "0123456789") >= 2;
}

bool cw_column_seems_to_matter(const cw_contact_column columns[CW_COLUMN_ROLES],
                               const char *heading, const char *cell)
{
    cw_contact_column column = {0};
    size_t kind = read_heading(heading, &column);
    /* It is the local twin of a time that is read in UTC. */
    if (kind <= CW_COLUMN_UNTIL_DATE && states_zone(&columns[kind]))
        return false;
    if (is_rate_unit(heading) || (isdigit((unsigned char)*cell) && is_rate_unit(cell)))
        return true;
    cw_heading_words words = cw_heading_split(heading, strlen(heading));
    if (cw_heading_count(&words, " owlt rtlt rtt light lighttime delay latency datarate bitrate "
                                 "baud throughput "))
        return true;
    /* Nearly every predictor gives a pass's geometry, and the time of its highest point. */
    if (cw_heading_count(&words, " range doppler az azimuth el elev elevation deg km hz tca "
                                 "culmination peak "))
        return false;
    if (cw_heading_count(&words, " rate speed bandwidth "))
        return true;
    return !cw_heading_count(&words, " max maximum ") &&
           (cw_heading_count(&words, " time date datetime timestamp epoch utc duration ") ||
            has_clock(cell));
}
