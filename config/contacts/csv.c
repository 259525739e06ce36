#include "config/contacts/csv.h"

#include <string.h>

#include "base/memory.h"
#include "base/scan.h"

static void put(cw_csv *csv, char byte)
{
    if (csv->size == csv->capacity)
        csv->cells = cw_grow(csv->cells, &csv->capacity, csv->size + 1, 1);
    csv->cells[csv->size++] = byte;
}

static bool read_quoted(cw_csv *csv)
{
    for (csv->at++; *csv->at; csv->at++) {
        if (*csv->at == '"' && *++csv->at != '"')
            return true;
        csv->next_line += *csv->at == '\n';
        put(csv, *csv->at);
    }
    return false;
}

static bool ends_cell(const cw_csv *csv)
{
    return !*csv->at || *csv->at == '\n' ||
           (*csv->at == csv->separator && (csv->separator != ' ' || csv->at[1] == ' '));
}

static bool read_cell(cw_csv *csv)
{
    size_t start = csv->size;
    csv->at += strspn(csv->at, " ");
    if (*csv->at == '"' && !read_quoted(csv))
        return false;
    while (!ends_cell(csv))
        put(csv, *csv->at++);
    put(csv, '\0');
    if (csv->count == CW_CSV_COLUMNS_MAX) {
        csv->size = start;
        return true;
    }
    cw_scan text = cw_scan_trimmed(csv->cells + start);
    csv->cells[text.end - csv->cells] = '\0';
    csv->starts[csv->count++] = (size_t)(text.at - csv->cells);
    return true;
}

bool cw_csv_read_row(cw_csv *csv, cw_error *error)
{
    csv->line = csv->next_line;
    csv->count = csv->size = 0;
    do {
        if (!read_cell(csv))
            return cw_fail(error, "a quote opens here and never closes");
    } while (*csv->at && *csv->at++ != '\n');
    csv->next_line++;
    return true;
}
