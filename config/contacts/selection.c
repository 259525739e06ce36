#include "config/contacts/selection.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/memory.h"
#include "config/contacts/words.h"

typedef struct cw_selection_column column;

typedef struct phrase {
    char text[256];
} phrase;

/* A heading such as "Satellite", "Ground station ID" or "NORAD_CAT_ID" has only these words. */
static const char subjects[] =
    " satellite sat satname satid satellitename spacecraft sc scid norad noradid catalog catnum "
    "cospar object target mission vehicle asset probe rover orbiter lander relay station "
    "groundstation stationname gs site facility antenna dish terminal observer location dss name ";
static const char fillers[] = " ground earth tracking s c cat id no nr num number code designator ";

static bool is_name(const char *heading, size_t length)
{
    cw_heading_words words = cw_heading_split(heading, length);
    size_t named = cw_heading_count(&words, subjects);
    return strcmp(words.text, " s c ") == 0 ||
           (named && named + cw_heading_count(&words, fillers) == words.count);
}

bool cw_is_section_title(const char *text)
{
    size_t label = strcspn(text, ":");
    return strstr(text, "-To-") || (text[label] && is_name(text, label));
}

static void add_quoted(phrase *out, const char *text)
{
    size_t used = strlen(out->text);
    snprintf(out->text + used, sizeof out->text - used, "%s'%.32s'", used ? ", " : "", text);
}

static bool want(cw_selection *it, const cw_yaml *wanted, cw_error *error)
{
    cw_heading_words key = cw_heading_split(wanted->key, strlen(wanted->key));
    phrase all = {""};
    for (size_t i = 0; i < it->header->count; i++) {
        const char *heading = cw_csv_cell(it->header, i);
        add_quoted(&all, heading);
        if (strcasecmp(heading, wanted->key) != 0 &&
            strcmp(cw_heading_split(heading, strlen(heading)).text, key.text) != 0)
            continue;
        if (it->columns[i].wanted)
            return cw_fail(error, "'where' has the column '%.64s' twice", heading);
        it->columns[i].wanted = wanted;
        return true;
    }
    return cw_fail(error, "'where' asks for a column '%.64s', but there are only %s", wanted->key,
                   all.text);
}

bool cw_selection_start(cw_selection *it, const cw_csv *header, const cw_contact_column *columns,
                        const cw_yaml *where, cw_error *error)
{
    *it = (cw_selection){header, .columns = cw_resize(NULL, header->count, sizeof(column))};
    for (size_t i = 0; i < header->count; i++) {
        const char *heading = cw_csv_cell(header, i);
        it->columns[i] = (column){.is_name = is_name(heading, strcspn(heading, "(["))};
    }
    for (cw_column_role role = CW_COLUMN_SENDER; role <= CW_COLUMN_RECEIVER; role++)
        if (columns[role].present)
            it->columns[columns[role].index].is_name = true;
    for (size_t i = 0; where && i < where->count; i++)
        if (!want(it, &where->children[i], error))
            return false;
    return true;
}

static void add_name(cw_column_names *names, const char *text, unsigned line)
{
    if (!*text)
        return;
    for (size_t i = 0; i < names->count; i++)
        if (strcasecmp(names->items[i], text) == 0)
            return;
    if (names->count == 1)
        names->second_line = line;
    if (names->count < CW_NAMES_SHOWN_MAX)
        names->items[names->count++] = cw_strdup(text);
    else
        names->has_more = true;
}

static bool is_wanted(const cw_yaml *wanted, const char *text)
{
    if (wanted->kind == CW_YAML_SCALAR)
        return strcasecmp(wanted->text, text) == 0;
    for (size_t i = 0; i < wanted->count; i++)
        if (strcasecmp(wanted->children[i].text, text) == 0)
            return true;
    return false;
}

cw_row_choice cw_selection_choose(cw_selection *it, const cw_csv *row)
{
    cw_row_choice choice = CW_ROW_TAKEN;
    for (size_t i = 0; i < it->header->count; i++) {
        column *each = &it->columns[i];
        if (!each->wanted)
            continue;
        const char *text = cw_csv_cell(row, i);
        add_name(&each->names, text, row->line);
        if (!is_wanted(each->wanted, text))
            choice = *text || choice == CW_ROW_OTHER ? CW_ROW_OTHER : CW_ROW_BLANK;
    }
    it->taken += choice == CW_ROW_TAKEN;
    return choice;
}

void cw_selection_note(cw_selection *it, const cw_csv *row)
{
    for (size_t i = 0; i < it->header->count; i++)
        if (it->columns[i].is_name && !it->columns[i].wanted)
            add_name(&it->columns[i].names, cw_csv_cell(row, i), row->line);
}

static phrase list_names(const cw_column_names *names)
{
    phrase out = {""};
    for (size_t i = 0; i < names->count; i++)
        add_quoted(&out, names->items[i]);
    size_t used = strlen(out.text);
    snprintf(out.text + used, sizeof out.text - used, "%s",
             names->has_more ? " and more"
             : used          ? ""
                             : "nothing");
    return out;
}

static bool check_some_taken(const cw_selection *it, cw_error *error)
{
    char found[sizeof error->message] = "";
    for (size_t i = 0; !it->taken && i < it->header->count; i++) {
        size_t used = strlen(found);
        if (it->columns[i].wanted)
            snprintf(found + used, sizeof found - used, "%s'%.64s' has %s", used ? "; " : "",
                     cw_csv_cell(it->header, i), list_names(&it->columns[i].names).text);
    }
    return !*found || cw_fail(error, "no row fits 'where': %s", found);
}

bool cw_selection_check(const cw_selection *it, unsigned *line, cw_error *error)
{
    *line = it->header->line;
    for (size_t i = 0; i < it->header->count; i++) {
        const column *each = &it->columns[i];
        const char *heading = cw_csv_cell(it->header, i);
        if (each->wanted || each->names.count < 2)
            continue;
        *line = each->names.second_line;
        return cw_fail(error,
                       "one link would get the passes of %s: choose beside 'file', as in "
                       "where: {\"%.64s\": \"%.64s\"}, or list there all that it serves",
                       list_names(&each->names).text, heading, each->names.items[0]);
    }
    return check_some_taken(it, error);
}

void cw_selection_free(cw_selection *it)
{
    for (size_t i = 0; it->columns && i < it->header->count; i++)
        for (size_t name = 0; name < it->columns[i].names.count; name++)
            free(it->columns[i].names.items[name]);
    free(it->columns);
}
