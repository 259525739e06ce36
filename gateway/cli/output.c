#include "gateway/cli/output.h"

#include <float.h>
#include <stdarg.h>
#include <stdbool.h>
#include <string.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "base/memory.h"
#include "base/text.h"

enum {
    GAP = 2,
    NARROWEST_CUT = 12
};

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

static bool starts_character(char byte)
{
    return (byte & 0xc0) != 0x80;
}

static size_t width_of(const char *text)
{
    size_t width = 0;
    for (; *text; text++)
        width += starts_character(*text);
    return width;
}

static void fit_terminal(size_t *widths, size_t columns)
{
    struct winsize terminal;
    if (ioctl(STDOUT_FILENO, TIOCGWINSZ, &terminal) != 0 || terminal.ws_col == 0)
        return;
    for (;;) {
        size_t total = GAP * (columns - 1), widest = 0;
        for (size_t column = 0; column < columns; column++) {
            total += widths[column];
            if (widths[column] >= widths[widest])
                widest = column;
        }
        if (total <= terminal.ws_col || widths[widest] <= NARROWEST_CUT)
            return;
        widths[widest]--;
    }
}

/* Returns how many columns it took. */
static size_t print_cell(const char *text, size_t width)
{
    size_t whole = width_of(text);
    if (whole <= width) {
        fputs(text, stdout);
        return whole;
    }
    for (size_t shown = 0; (shown += starts_character(*text)) <= width - strlen("..."); text++)
        putchar(*text);
    fputs("...", stdout);
    return width;
}

static void print_row(const cw_output_table *table, const char *const *cells, const size_t *widths)
{
    const char *tint = table->tint ? table->tint(cells[0]) : NULL;
    /* Padding waits for the next cell that has text, so that no line ends in spaces. */
    size_t owed = 0;
    for (size_t column = 0; column < table->columns; column++) {
        if (column == 0 && tint) {
            printf("\033[%sm%-*s\033[m", tint, (int)widths[0], cells[0]);
            owed = GAP;
        } else if (*cells[column]) {
            printf("%*s", (int)owed, "");
            owed = widths[column] + GAP - print_cell(cells[column], widths[column]);
        } else {
            owed += widths[column] + GAP;
        }
    }
    putchar('\n');
}

void cw_output_flush(cw_output_table *table)
{
    size_t *widths = cw_alloc(table->columns * sizeof *widths);
    for (size_t column = 0; column < table->columns; column++) {
        widths[column] = width_of(table->headings[column]);
        for (size_t i = column; i < table->count; i += table->columns)
            widths[column] = CW_MAX(widths[column], width_of(table->cells[i]));
    }
    fit_terminal(widths, table->columns);

    print_row(table, table->headings, widths);
    for (size_t i = 0; i + table->columns <= table->count; i += table->columns)
        print_row(table, (const char *const *)table->cells + i, widths);

    free(widths);
    while (table->count)
        free(table->cells[--table->count]);
    free(table->cells);
    table->cells = NULL;
    table->capacity = 0;
}
