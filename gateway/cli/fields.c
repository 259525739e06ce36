#include "gateway/cli/fields.h"

#include <inttypes.h>

#include "base/memory.h"
#include "gateway/cli/output.h"

json_t *cw_field_uint(uint64_t value)
{
    return value <= INT64_MAX ? json_integer((json_int_t)value) : json_sprintf("%" PRIu64, value);
}

json_t *cw_field_eid(const cw_eid *eid)
{
    return json_string(cw_eid_format(eid).text);
}

static void print_value(json_t *value)
{
    const char *key, *separator = "";
    size_t index;
    json_t *item;
    if (json_is_object(value)) {
        json_object_foreach(value, key, item) {
            printf("%s%s=", separator, key);
            print_value(item);
            separator = " ";
        }
    } else if (json_is_array(value)) {
        json_array_foreach(value, index, item) {
            fputs(index ? "," : "", stdout);
            print_value(item);
        }
        fputs(json_array_size(value) ? "" : "none", stdout);
    } else if (json_is_string(value)) {
        fputs(json_string_value(value), stdout);
    } else if (json_is_integer(value)) {
        printf("%" JSON_INTEGER_FORMAT, json_integer_value(value));
    } else {
        fputs(json_is_true(value) ? "yes" : "no", stdout);
    }
}

static void print_line(int width, const char *label, json_t *value)
{
    printf("%-*s  ", width, label);
    print_value(value);
    putchar('\n');
}

void cw_fields_print(json_t *object, bool as_json)
{
    if (as_json) {
        cw_output_json(object);
        return;
    }
    const char *key;
    json_t *value, *item;
    size_t index;
    int width = 0;
    json_object_foreach(object, key, value)
        width = CW_MAX(width, (int)strlen(key));
    json_object_foreach(object, key, value) {
        if (json_is_object(json_array_get(value, 0)))
            json_array_foreach(value, index, item)
                print_line(width, index ? "" : key, item);
        else
            print_line(width, key, value);
    }
    json_decref(object);
}
