#include "gateway/cli/listing.h"

#include <float.h>

#include "base/memory.h"
#include "base/units.h"
#include "gateway/cli/output.h"

enum {
    COLUMNS_MAX = 16
};

/* Returns the rows of the next answer, or NULL after the last one or a failure. */
static json_t *next_rows(cw_client *client)
{
    if (json_object_get(client->answer.header, "end"))
        return NULL;
    const cw_answer *answer = cw_client_receive(client);
    return answer ? json_object_get(answer->header, "rows") : NULL;
}

json_t *cw_listing_fetch(cw_client *client, json_t *request)
{
    if (!cw_client_send(client, request, (cw_span){0}))
        return NULL;
    json_object_del(client->answer.header, "end"); /* of an earlier listing */
    json_t *all = json_array();
    for (json_t *rows; (rows = next_rows(client));)
        json_array_extend(all, rows);
    if (client->status == CW_EXIT_OK)
        return all;
    json_decref(all);
    return NULL;
}

json_t *cw_listing_fetch_table(cw_client *client, const char *table)
{
    return cw_listing_fetch(client, json_pack("{ss ss}", "command", "show", "table", table));
}

typedef struct sorted_row {
    const char *key;
    size_t place;
    json_t *row;
} sorted_row;

static int by_key(const void *left, const void *right)
{
    const sorted_row *a = left, *b = right;
    int order = strverscmp(a->key, b->key);
    return order ? order : (a->place > b->place) - (a->place < b->place);
}

void cw_listing_sort(json_t *rows, const char *key)
{
    size_t count = json_array_size(rows);
    sorted_row *sorted = cw_resize(NULL, count + 1, sizeof *sorted);
    for (size_t i = 0; i < count; i++) {
        json_t *row = json_incref(json_array_get(rows, i));
        const char *text = cw_json_text(row, key);
        sorted[i] = (sorted_row){text ? text : "", i, row};
    }
    qsort(sorted, count, sizeof *sorted, by_key);
    for (size_t i = 0; i < count; i++)
        json_array_set_new(rows, i, sorted[i].row);
    free(sorted);
}

bool cw_listing_stream_json(cw_client *client, json_t *request)
{
    if (!cw_client_send(client, request, (cw_span){0}))
        return false;
    size_t printed = 0;
    for (json_t *rows; (rows = next_rows(client));) {
        for (size_t i = 0; i < json_array_size(rows); i++) {
            fputs(printed++ ? ",\n " : "[", stdout);
            json_dumpf(json_array_get(rows, i), stdout,
                       JSON_COMPACT | JSON_ENSURE_ASCII | JSON_REAL_PRECISION(DBL_DIG));
        }
    }
    if (client->status == CW_EXIT_OK)
        puts(printed ? "]" : "[]");
    return client->status == CW_EXIT_OK;
}

static bool is_blank(const json_t *value)
{
    return !value || json_is_null(value) || json_is_false(value) ||
           (json_is_string(value) && json_string_length(value) == 0) ||
           (json_is_array(value) && json_array_size(value) == 0) ||
           (json_is_integer(value) && json_integer_value(value) == 0);
}

static void add_number(cw_output_table *table, json_int_t number, cw_cell_style style)
{
    if (style == CW_CELL_SIZE)
        cw_output_cell(table, "%s", cw_format_size((uint64_t)number).text);
    else if (style == CW_CELL_RATE)
        cw_output_cell(table, "%s", cw_format_rate((uint64_t)number).text);
    else if (style == CW_CELL_SECONDS)
        cw_output_cell(table, "%s", number ? cw_format_duration(number * CW_SECOND).text : "-");
    else
        cw_output_cell(table, "%lld", number);
}

static void add_text(cw_output_table *table, const char *text, cw_cell_style style)
{
    char *copy = cw_strdup(text), *mark;
    while (style == CW_CELL_WORDS && (mark = strchr(copy, '_')))
        *mark = ' ';
    if (style == CW_CELL_TIME && (mark = strchr(copy, '.')))
        memcpy(mark, "Z", sizeof "Z");
    cw_output_cell(table, "%s", copy);
    free(copy);
}

static void add_list(cw_output_table *table, const json_t *words)
{
    char line[2048] = "";
    size_t used = 0;
    for (size_t i = 0; i < json_array_size(words) && used < sizeof line; i++)
        used += (size_t)snprintf(line + used, sizeof line - used, i ? " %s" : "%s",
                                 json_string_value(json_array_get(words, i)));
    cw_output_cell(table, "%s", line);
}

static void add_cell(cw_output_table *table, const json_t *value, cw_cell_style style)
{
    if (json_is_integer(value))
        add_number(table, json_integer_value(value), style);
    else if (is_blank(value))
        cw_output_cell(table, "-");
    else if (json_is_string(value))
        add_text(table, json_string_value(value), style);
    else if (json_is_array(value))
        add_list(table, value);
    else
        cw_output_cell(table, "yes");
}

static bool is_shown(const cw_column *column, const json_t *rows)
{
    for (size_t i = 0; column->optional && i < json_array_size(rows); i++)
        if (!is_blank(json_object_get(json_array_get(rows, i), column->key)))
            return true;
    return !column->optional;
}

void cw_listing_print(const json_t *rows, const cw_column *columns)
{
    cw_column shown[COLUMNS_MAX] = {0};
    const char *headings[COLUMNS_MAX];
    cw_output_table table = {.headings = headings};
    for (; columns->key; columns++) {
        if (is_shown(columns, rows)) {
            shown[table.columns] = *columns;
            table.essential |= (unsigned)columns->essential << table.columns;
            headings[table.columns++] = columns->heading;
        }
    }
    for (size_t row = 0; row < json_array_size(rows); row++)
        for (size_t i = 0; i < table.columns; i++)
            add_cell(&table, json_object_get(json_array_get(rows, row), shown[i].key),
                     shown[i].style);
    cw_output_flush(&table);
}

static void add_fields(cw_output_table *table, json_t *object, const cw_column *styles,
                       const char *indent)
{
    const char *key;
    json_t *value;
    json_object_foreach(object, key, value) {
        const cw_column *column = styles;
        while (column->key && strcmp(column->key, key) != 0)
            column++;
        if (json_is_object(value) || (is_blank(value) && !json_is_integer(value)))
            continue;
        cw_output_cell(table, "%s%s", indent, key);
        if (json_is_object(json_array_get(value, 0))) {
            char *text = json_dumps(value, JSON_COMPACT);
            cw_output_cell(table, "%s", text ? text : "");
            free(text);
        } else {
            add_cell(table, value, column->style);
        }
    }
}

void cw_listing_print_fields(json_t *row, const cw_column *styles)
{
    cw_output_table table = {.columns = 2};
    add_fields(&table, row, styles, "");
    const char *key;
    json_t *value;
    json_object_foreach(row, key, value) {
        if (!json_object_size(value))
            continue;
        cw_output_cell(&table, "%s", key);
        cw_output_cell(&table, "%s", "");
        add_fields(&table, value, &(cw_column){0}, "  ");
    }
    cw_output_flush(&table);
}
