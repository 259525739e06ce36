/* Jansson decodes one contact at a time, so that each has a line and memory stays small. */
#include "config/contacts/hdtn.h"

#include <jansson.h>
#include <stdio.h>
#include <string.h>

#include "base/units.h"

#define SPACES " \t\n"

typedef struct cursor {
    const char *at, *end;
    unsigned line;
    cw_contact_list *list;
    cw_error *error;
} cursor;

bool cw_hdtn_plan_recognize(const char *text)
{
    text += strspn(text, SPACES);
    return *text == '{' || (*text == '[' && text[1 + strspn(text + 1, SPACES)] == '{');
}

static void advance(cursor *in, size_t length)
{
    for (; length; length--)
        in->line += *in->at++ == '\n';
}

static bool take(cursor *in, char mark)
{
    advance(in, strspn(in->at, SPACES));
    if (*in->at != mark)
        return false;
    advance(in, 1 + strspn(in->at + 1, SPACES));
    return true;
}

static bool expect(cursor *in, char mark)
{
    if (take(in, mark))
        return true;
    return *in->at ? cw_fail(in->error, "this is not JSON: a '%c' or a comma is missing", mark)
                   : cw_fail(in->error, "the file ends before its '%c': is it complete?", mark);
}

/* Decodes the next value, and sets its length without moving past it. */
static json_t *peek(cursor *in, size_t *length)
{
    json_error_t fault;
    json_t *value =
        json_loadb(in->at, (size_t)(in->end - in->at),
                   JSON_DECODE_ANY | JSON_DISABLE_EOF_CHECK | JSON_REJECT_DUPLICATES, &fault);
    *length = (size_t)fault.position;
    if (!value) {
        in->line += fault.line > 1 ? (unsigned)fault.line - 1 : 0;
        cw_error_set(in->error, "this is not JSON: %s", fault.text);
    }
    return value;
}

/* HDTN takes a number in quotes too, so both kinds are read as text. */
static bool number_text(const json_t *object, const char *key, cw_label *out, cw_error *error)
{
    const json_t *value = json_object_get(object, key);
    if (json_is_integer(value))
        snprintf(out->text, sizeof out->text, "%lld", (long long)json_integer_value(value));
    else if (json_is_real(value) && json_real_value(value) < 1e19)
        snprintf(out->text, sizeof out->text, "%.*f", json_real_value(value) < 1e12 ? 6 : 0,
                 json_real_value(value));
    else if (json_is_string(value) && json_string_length(value) < sizeof out->text)
        snprintf(out->text, sizeof out->text, "%s", json_string_value(value));
    else
        return value ? cw_fail(error, "%s: this is not a number", key)
                     : cw_fail(error, "this contact lacks \"%s\"", key);
    return true;
}

static bool read_uint(const json_t *object, const char *key, uint64_t min, uint64_t max,
                      uint64_t *out, cw_error *error)
{
    cw_label number;
    return number_text(object, key, &number, error) &&
           (cw_parse_uint(number.text, min, max, out, error) || cw_fail_in(error, "%s", key));
}

static bool read_seconds(const json_t *object, const char *key, cw_duration *out, cw_error *error)
{
    cw_label number;
    return number_text(object, key, &number, error) &&
           ((cw_parse_duration(number.text, out, NULL) && *out <= CW_CONTACT_SPAN_MAX) ||
            cw_fail(error, "%s: '%s' is not a number of seconds from 0 to 1000 years", key,
                    number.text));
}

/* Older plans have "rate", in Mbit/s. */
static bool read_rate(const json_t *object, uint64_t *rate, cw_error *error)
{
    const uint64_t mega = 1000000;
    if (json_object_get(object, "rateBitsPerSec"))
        return read_uint(object, "rateBitsPerSec", 0, INT64_MAX, rate, error);
    if (json_object_get(object, "rate") &&
        !read_uint(object, "rate", 0, INT64_MAX / mega, rate, error))
        return false;
    *rate *= mega;
    return true;
}

static bool read_contact(cursor *in, const json_t *object)
{
    cw_listed_contact it = {.from.relative = true, .until.relative = true, .line = in->line};
    if (!json_is_object(object))
        return cw_fail(in->error, "each of \"contacts\" must be an object");
    it.states_delay = json_object_get(object, "owlt") != NULL;
    if (!read_uint(object, "source", 1, UINT64_MAX, &it.sender, in->error) ||
        !read_uint(object, "dest", 1, UINT64_MAX, &it.receiver, in->error) ||
        !read_seconds(object, "startTime", &it.from.time, in->error) ||
        !read_seconds(object, "endTime", &it.until.time, in->error) ||
        !read_rate(object, &it.rate, in->error) ||
        (it.states_delay && !read_seconds(object, "owlt", &it.delay, in->error)))
        return false;
    if (it.until.time > it.from.time)
        return cw_listed_contacts_add(&in->list->contacts, &it, in->error);
    /* HDTN's generated plans have such contacts, and HDTN runs with them. */
    cw_contact_list_skip(in->list, it.line, "does not end after it starts");
    return true;
}

static bool read_contacts(cursor *in)
{
    if (!take(in, '['))
        return cw_fail(in->error, "\"contacts\" must be a list");
    if (take(in, ']'))
        return true;
    do {
        size_t length;
        json_t *object = peek(in, &length);
        bool read = object && read_contact(in, object);
        json_decref(object);
        if (!read)
            return false;
        advance(in, length);
    } while (take(in, ','));
    return expect(in, ']');
}

/* Moves past a value, and says whether it was the word "contacts". */
static bool pass(cursor *in, bool *is_contacts)
{
    size_t length;
    json_t *value = peek(in, &length);
    if (!value)
        return false;
    *is_contacts = json_is_string(value) && strcmp(json_string_value(value), "contacts") == 0;
    json_decref(value);
    advance(in, length);
    return true;
}

static bool read_plan(cursor *in)
{
    bool found = false, wanted, ignored;
    if (take(in, '{') && !take(in, '}')) {
        do {
            if (!pass(in, &wanted) || !expect(in, ':') ||
                !(wanted ? read_contacts(in) : pass(in, &ignored)))
                return false;
            found |= wanted;
        } while (take(in, ','));
        if (!expect(in, '}'))
            return false;
    }
    if (!found)
        return cw_fail(in->error, "this JSON is not HDTN's plan, which is {\"contacts\": [...]}");
    return !*in->at || cw_fail(in->error, "there is more after the plan's last '}'");
}

/* HDTN is told by a flag that a plan has Unix times. Here their size tells. */
static void recognize_unix_times(cw_listed_contacts *all)
{
    bool found = false;
    for (size_t i = 0; i < all->count; i++)
        found |= all->items[i].from.time >= CW_UNIX_TIME_MIN;
    for (size_t i = 0; found && i < all->count; i++)
        all->items[i].from.relative = all->items[i].until.relative = false;
}

bool cw_hdtn_plan_read(const char *text, cw_contact_list *list, cw_error *error)
{
    cursor in = {text, text + strlen(text), 1, list, error};
    list->format = "HDTN JSON";
    if (!read_plan(&in))
        return cw_contact_list_blame(list, in.line, error);
    recognize_unix_times(&list->contacts);
    return true;
}
