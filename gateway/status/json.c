#include "gateway/status/json.h"

#include "base/memory.h"
#include "base/text.h"
#include "base/units.h"

json_t *cw_json_of_text(const char *text)
{
    char safe[2048];
    return text ? json_string(cw_text_escape(safe, sizeof safe, text, strlen(text))) : json_null();
}

json_t *cw_json_of_eid(const cw_eid *eid)
{
    return cw_eid_is_null(eid) ? json_null() : json_string(cw_eid_format(eid).text);
}

json_t *cw_json_of_time(cw_time time)
{
    return time == CW_ALWAYS || time == CW_NEVER ? json_null()
                                                 : json_string(cw_format_time(time).text);
}

json_t *cw_json_of_moment(cw_time time)
{
    if (time == CW_ALWAYS || time == CW_NEVER)
        return json_null();
    cw_duration fraction = (time % CW_SECOND + CW_SECOND) % CW_SECOND;
    cw_label second = cw_format_time(time - fraction);
    return json_sprintf("%.*s.%03dZ", (int)strlen(second.text) - 1, second.text,
                        (int)(fraction / CW_MILLISECOND));
}

json_t *cw_json_of_limit(uint64_t limit)
{
    return limit ? cw_json_of_count(limit) : json_null();
}

json_t *cw_json_of_pattern(const cw_pattern *pattern)
{
    return json_string(cw_pattern_format(pattern).text);
}

json_t *cw_json_of_count(uint64_t count)
{
    return json_integer((json_int_t)CW_MIN(count, INT64_MAX));
}

json_t *cw_json_of_fields(const cw_json_field *fields)
{
    json_t *object = json_object();
    for (; fields->key; fields++)
        json_object_set_new_nocheck(object, fields->key, fields->value);
    return object;
}
