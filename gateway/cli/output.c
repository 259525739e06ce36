#include "gateway/cli/output.h"

#include <ctype.h>
#include <float.h>
#include <locale.h>
#include <stdarg.h>
#include <stdbool.h>
#include <stdint.h>
#include <string.h>
#include <sys/ioctl.h>
#include <unistd.h>
#include <wchar.h>

#include "base/memory.h"
#include "base/text.h"

enum {
    GAP = 2,
    INDENT = 4, /* Cells beneath a row are indented this far. */
    NARROWEST_TERMINAL = 20,
    USUAL_TERMINAL = 80,
};

static bool fits_always;

void cw_output_json(json_t *value)
{
    json_dumpf(value, stdout,
               JSON_COMPACT | JSON_ENSURE_ASCII | JSON_ENCODE_ANY | JSON_REAL_PRECISION(DBL_DIG));
    putchar('\n');
    json_decref(value);
}

void cw_output_cell(cw_output_table *table, const char *format, ...)
{
    char raw[2048], safe[2048];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(raw, sizeof raw, format, arguments);
    va_end(arguments);
    table->cells = cw_grow(table->cells, &table->capacity, table->count + 1, sizeof *table->cells);
    table->cells[table->count++] = cw_strdup(cw_text_escape(safe, sizeof safe, raw, strlen(raw)));
}

/* Returns how many bytes of the text fit in `room` columns; `*width` is how many they take. */
static size_t measure(const char *text, size_t room, size_t *width)
{
    size_t length = 0;
    for (*width = 0; text[length];) {
        wchar_t character = L' ';
        int size = isascii(text[length]) ? 1 : mbtowc(&character, text + length, MB_CUR_MAX);
        size_t columns = (size_t)abs(wcwidth(character));
        if (*width + columns > room)
            break;
        *width += columns;
        length += (size_t)CW_MAX(size, 1);
    }
    return length;
}

static size_t width_of(const char *text)
{
    size_t width;
    measure(text, SIZE_MAX, &width);
    return width;
}

static size_t terminal_width(void)
{
    struct winsize terminal;
    if (ioctl(STDOUT_FILENO, TIOCGWINSZ, &terminal) != 0 || terminal.ws_col == 0)
        return fits_always || isatty(STDOUT_FILENO) ? USUAL_TERMINAL : SIZE_MAX;
    return CW_MAX((size_t)terminal.ws_col, (size_t)NARROWEST_TERMINAL);
}

/*
 * Returns the width of the column's widest cell that is within `limit`, or of its heading if that
 * is wider.
 */
static size_t column_width(const cw_output_table *table, size_t column, size_t limit)
{
    size_t widest = width_of(table->headings[column]);
    for (size_t i = column; i < table->count; i += table->columns) {
        size_t width = width_of(table->cells[i]);
        if (width > widest && width <= limit)
            widest = width;
    }
    return widest;
}

typedef struct layout {
    const cw_output_table *table;
    size_t line;    /* It is the terminal's width. */
    size_t *widths; /* It is 0 for a column whose cells go beneath their rows. */
} layout;

static void choose_columns(layout *it)
{
    const cw_output_table *table = it->table;
    size_t used = 0;
    for (size_t column = 0; column < table->columns; column++)
        used += (it->widths[column] = column_width(table, column, SIZE_MAX)) + (column ? GAP : 0);
    if (used <= it->line)
        return;

    used = it->widths[0] = column_width(table, 0, it->line / 2);
    for (int essential = 1; essential >= 0; essential--) {
        for (size_t column = 1; column < table->columns; column++) {
            if ((int)(table->essential >> column & 1) != essential)
                continue;
            if (used + GAP + it->widths[column] <= it->line)
                used += GAP + it->widths[column];
            else
                it->widths[column] = 0;
        }
    }
}

/* Goes on from column `at`, breaking lines at spaces where it can. Returns where it ends. */
static size_t print_wrapped(const char *text, size_t at, size_t line)
{
    for (;; at = INDENT) {
        size_t width, length = measure(text, line - at, &width);
        if (!text[length]) {
            fputs(text, stdout);
            return at + width;
        }
        const char *space = memrchr(text, ' ', length + 1);
        if (space && (size_t)(space - text) > length / 2)
            length = (size_t)(space - text);
        printf("%.*s\n%*s", (int)length, text, INDENT, "");
        text += length + (text[length] == ' ');
    }
}

/* A cell that is wider than its column takes a line of its own. Returns where it ends. */
static size_t print_first_cell(const layout *it, const char *cell)
{
    const char *tint = it->table->tint ? it->table->tint(cell) : NULL;
    bool fits = width_of(cell) <= it->widths[0];
    if (tint)
        printf("\033[%sm", tint);
    size_t at = print_wrapped(cell, 0, it->line);
    if (tint) {
        printf("%*s\033[m", fits ? (int)(it->widths[0] - at) : 0, "");
        at = it->widths[0];
    }
    if (!fits)
        putchar('\n');
    return fits ? at : 0;
}

static void print_row(const layout *it, const char *const *cells)
{
    size_t at = print_first_cell(it, cells[0]), start = it->widths[0] + GAP;
    /* Padding waits for the next cell that has text, so that no line ends in spaces. */
    for (size_t column = 1; column < it->table->columns; column++) {
        if (!it->widths[column])
            continue;
        if (*cells[column]) {
            printf("%*s%s", (int)(start - at), "", cells[column]);
            at = start + width_of(cells[column]);
        }
        start += it->widths[column] + GAP;
    }
    putchar('\n');
}

static void print_beneath(const layout *it, const char *const *cells)
{
    size_t at = 0;
    for (size_t column = 1; column < it->table->columns; column++) {
        if (it->widths[column] || !*cells[column] || strcmp(cells[column], "-") == 0)
            continue;
        char *item = cw_format("%s: %s", it->table->headings[column], cells[column]);
        for (size_t i = 0; it->table->headings[column][i]; i++)
            item[i] = (char)tolower(item[i]);
        if (at && at + GAP + width_of(item) > it->line) {
            putchar('\n');
            at = 0;
        }
        size_t space = at ? GAP : INDENT;
        printf("%*s", (int)space, "");
        at = print_wrapped(item, at + space, it->line);
        free(item);
    }
    if (at)
        putchar('\n');
}

static void print_labelled(const cw_output_table *table)
{
    size_t width = 0, line = terminal_width();
    for (size_t i = 0; i < table->count; i += 2)
        width = CW_MAX(width, strlen(table->cells[i]) + GAP);
    width = CW_MIN(width, line / 2);
    for (size_t i = 0; i + 1 < table->count; i += 2) {
        const char *label = table->cells[i], *value = table->cells[i + 1];
        size_t at = *value ? CW_MAX(width, strlen(label) + 1) : 0;
        printf("%-*s", (int)at, label);
        print_wrapped(value, CW_MIN(at, line), line);
        putchar('\n');
    }
}

static void print_table(const cw_output_table *table)
{
    layout it = {table, terminal_width(), cw_alloc(table->columns * sizeof(size_t))};
    choose_columns(&it);
    print_row(&it, table->headings);
    for (size_t i = 0; i + table->columns <= table->count; i += table->columns) {
        print_row(&it, (const char *const *)table->cells + i);
        print_beneath(&it, (const char *const *)table->cells + i);
    }
    free(it.widths);
}

/* Text is UTF-8 whatever the user's locale, and some characters take two columns. */
static locale_t begin_utf8(void)
{
    static locale_t utf8;
    if (!utf8)
        utf8 = newlocale(LC_CTYPE_MASK, "C.UTF-8", NULL);
    return uselocale(utf8);
}

void cw_output_fit_always(void)
{
    fits_always = true;
}

void cw_output_paragraph(const char *format, ...)
{
    char raw[2048], safe[2048];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(raw, sizeof raw, format, arguments);
    va_end(arguments);
    locale_t former = begin_utf8();
    print_wrapped(cw_text_escape(safe, sizeof safe, raw, strlen(raw)), 0, terminal_width());
    putchar('\n');
    uselocale(former);
}

void cw_output_flush(cw_output_table *table)
{
    locale_t former = begin_utf8();
    (table->headings ? print_table : print_labelled)(table);
    uselocale(former);

    while (table->count)
        free(table->cells[--table->count]);
    free(table->cells);
    table->cells = NULL;
    table->capacity = 0;
}
