/* This file reads the `contacts` of a link. */
#include "config/sections.h"

typedef struct listed_contact {
    cw_window window;
    unsigned line;
} listed_contact;

static const cw_field fields[] = {
    {"from", cw_read_time, CW_AT(cw_window, from), .required = "2040-03-01T10:00:00Z"},
    {"until", cw_read_time, CW_AT(cw_window, until), .required = "2040-03-01T10:45:00Z"},
};

static const cw_section section = {"a contact", fields, .count = CW_COUNT(fields)};

static bool read_contact(cw_reader *reader, const cw_yaml *mapping, void *out)
{
    listed_contact *pass = out;
    pass->line = mapping->line;
    return cw_read_section(reader, mapping, &section, &pass->window) &&
           cw_check_window(reader, mapping, "until", pass->window);
}

static int by_start(const void *a, const void *b)
{
    cw_time first = ((const listed_contact *)a)->window.from,
            second = ((const listed_contact *)b)->window.from;
    return (first > second) - (first < second);
}

bool cw_read_contacts(cw_reader *reader, const cw_yaml *value, void *out)
{
    cw_config_link *link = out;
    size_t count;
    if (!cw_item_count(value))
        return cw_reader_fail(reader, value,
                              "with none, the link would never send: list some, or "
                              "remove the line to send always");
    listed_contact *passes = cw_read_list(reader, value, read_contact, sizeof *passes, &count);
    if (!passes)
        return false;
    qsort(passes, count, sizeof *passes, by_start);

    link->contacts = cw_arena_alloc(&reader->config->arena, count * sizeof *link->contacts);
    for (size_t i = 0; i < count; i++) {
        cw_time previous_end = i ? passes[i - 1].window.until : CW_ALWAYS;
        if (passes[i].window.from < previous_end)
            return cw_reader_fail(reader, &(cw_yaml){.line = passes[i].line},
                                  "this contact overlaps the one on line %u: join them, or check "
                                  "their times",
                                  passes[i - 1].line);
        if (passes[i].window.from == previous_end)
            link->contacts[link->contact_count - 1].until = passes[i].window.until;
        else
            link->contacts[link->contact_count++] =
                (cw_contact){.from = passes[i].window.from, .until = passes[i].window.until};
    }
    return true;
}
