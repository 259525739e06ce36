#include "gateway/cli/link_words.h"

#include "base/memory.h"
#include "base/units.h"
#include "gateway/control/protocol.h"

json_t *cw_link_words_sending(const json_t *link, bool with_destination)
{
    const json_t *all = json_object_get(link, "sending");
    json_t *words = json_null();
    for (size_t i = 0; i < json_array_size(all); i++) {
        const json_t *it = json_array_get(all, i);
        json_int_t size = cw_json_integer(it, "size"), left = cw_json_integer(it, "time_left");
        json_t *more =
            json_sprintf("%s%s%d%% of %s%s%s%s%s%s", i ? json_string_value(words) : "",
                         i ? "; " : "", (int)(100 * cw_json_integer(it, "sent") / CW_MAX(size, 1)),
                         cw_format_size((uint64_t)size).text, with_destination ? " for " : "",
                         with_destination ? cw_json_text(it, "destination") : "", left ? ", " : "",
                         left ? cw_format_roughly(left * CW_SECOND).text : "", left ? " left" : "");
        json_decref(words);
        words = more;
    }
    return words;
}

void cw_link_words_add_backlogs(json_t *links, const json_t *schedule)
{
    json_t *by_name = json_object(), *row;
    size_t index;
    json_array_foreach(schedule, index, row)
        json_object_set(by_name, cw_json_text(row, "link"), row);
    json_array_foreach(links, index, row) {
        const json_t *its = json_object_get(by_name, cw_json_text(row, "name"));
        json_int_t backlog = cw_json_integer(its, "backlog");

        /* No time can be given for a link that is down, or has no rate to go by. */
        const json_t *contact = json_array_get(json_object_get(its, "contacts"), 0);
        bool known = backlog && !json_is_true(json_object_get(its, "down")) &&
                     (cw_json_integer(contact, "rate") || cw_json_text(contact, "valid_from"));
        json_object_set_new(row, "backlog", json_integer(backlog));
        json_object_set(row, "drains_at", known ? json_object_get(its, "drains_at") : json_null());
    }
    json_decref(by_name);
}
