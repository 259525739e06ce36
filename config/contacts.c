/* This file reads a link's `contacts`, the `contact_plan`, and the keys that say how times read. */
#include "base/file.h"
#include "config/contacts/file.h"
#include "config/sections.h"

typedef struct contact_file {
    const char *path;
    cw_time_style style;
    cw_moment epoch;
    const cw_yaml *where;
} contact_file;

bool cw_read_time_zone(cw_reader *reader, const cw_yaml *value, void *out)
{
    const cw_zone **zone = out;
    if (!cw_read_scalar(reader, value))
        return false;
    *zone = cw_zone_find(value->text, &reader->config->arena, reader->error);
    return *zone || cw_reader_blame(reader, value);
}

bool cw_read_date_order(cw_reader *reader, const cw_yaml *value, void *out)
{
    static const char *const names[] = {"day-first", "month-first"};
    unsigned month_first = 0;
    bool known = cw_read_keyword(reader, value, names, CW_COUNT(names), &month_first);
    *(cw_date_order *)out = month_first ? CW_MONTH_FIRST : CW_DAY_FIRST;
    return known;
}

static bool read_styled(cw_reader *reader, const cw_yaml *value, cw_time_style style,
                        cw_moment *out)
{
    return cw_read_scalar(reader, value) &&
           (cw_parse_moment(value->text, style, &(cw_time){CW_NEVER}, out, reader->error) ||
            cw_reader_blame(reader, value));
}

static bool read_moment(cw_reader *reader, const cw_yaml *value, void *out)
{
    return read_styled(reader, value, reader->config->time_style, out);
}

static bool read_span(cw_reader *reader, const cw_yaml *value, void *out)
{
    return cw_read_scalar(reader, value) &&
           (cw_parse_contact_span(value->text, out, reader->error) ||
            cw_reader_blame(reader, value));
}

static bool read_duration(cw_reader *reader, const cw_yaml *value, void *out)
{
    cw_listed_contact *it = out;
    cw_duration duration;
    if (!read_span(reader, value, &duration))
        return false;
    it->until = (cw_moment){it->from.time + duration, it->from.relative};
    return duration || cw_reader_fail(reader, value, "nothing can be sent in no time");
}

static const cw_field contact_fields[] = {
    {"from", read_moment, CW_AT(cw_listed_contact, from), .required = "2040-03-01T10:00:00Z"},
    {"until", read_moment, CW_AT(cw_listed_contact, until)},
    {"duration", read_duration, CW_WHOLE},
    {"rate", cw_read_rate, CW_AT(cw_listed_contact, rate)},
    {"delay", read_span, CW_AT(cw_listed_contact, delay)},
    {"every", read_span, CW_AT(cw_listed_contact, every)},
    {"last", read_moment, CW_AT(cw_listed_contact, last)},
};

static const cw_section contact_section = {"a contact", contact_fields,
                                           .count = CW_COUNT(contact_fields)};

static bool read_contact(cw_reader *reader, const cw_yaml *mapping, cw_contact_list *list)
{
    cw_listed_contact it = {.last.time = CW_NEVER, .line = mapping->line, .states_delay = true};
    if (!cw_read_section(reader, mapping, &contact_section, &it))
        return false;
    const cw_yaml *until = cw_yaml_find(mapping, "until"), *last = cw_yaml_find(mapping, "last");
    const cw_yaml *duration = cw_yaml_find(mapping, "duration");
    const cw_yaml *every = cw_yaml_find(mapping, "every");
    if (until && duration)
        return cw_reader_fail(reader, duration, "'until' gives the end already: remove one");
    if (!until && !duration)
        return cw_reader_fail(reader, &(cw_yaml){.line = mapping->line},
                              "a contact lacks 'until' or 'duration': add a line like "
                              "'duration: 8m'");
    if (until && !it.from.relative && !it.until.relative &&
        !cw_check_window(reader, mapping, "until", (cw_window){it.from.time, it.until.time}))
        return false;
    if (every && !it.every)
        return cw_reader_fail(reader, every, "give the time from one start to the next");
    if (last && !every)
        return cw_reader_fail(reader, last, "this ends a recurrence: add 'every', or remove it");
    return cw_listed_contacts_add(&list->contacts, &it, reader->error) ||
           cw_reader_blame(reader, mapping);
}

static bool read_epoch(cw_reader *reader, const cw_yaml *value, void *out)
{
    contact_file *file = out;
    return read_styled(reader, value, file->style, &file->epoch) &&
           (!file->epoch.relative ||
            cw_reader_fail(reader, value, "relative times count from this, so it needs a date"));
}

static bool read_where(cw_reader *reader, const cw_yaml *value, void *out)
{
    if (value->kind != CW_YAML_MAPPING || !value->count)
        return cw_reader_fail(reader, value, "give a column and its value, like {satellite: NAME}");
    for (const cw_yaml *column = value->children; column < value->children + value->count;
         column++) {
        if (!cw_item_count(column))
            return cw_reader_fail(reader, column, "give the value of the rows to take");
        for (size_t i = 0; i < cw_item_count(column); i++) {
            cw_yaml item = cw_item(column, i);
            if (!cw_read_scalar(reader, &item))
                return false;
        }
    }
    *(const cw_yaml **)out = value;
    return true;
}

static const cw_field file_fields[] = {
    {"file", cw_read_path, CW_AT(contact_file, path), .required = "passes.csv"},
    {"time_zone", cw_read_time_zone, CW_AT(contact_file, style.zone)},
    {"date_order", cw_read_date_order, CW_AT(contact_file, style.order)},
    {"epoch", read_epoch, CW_WHOLE},
    {"where", read_where, CW_AT(contact_file, where)},
};

static const cw_section file_section = {"a file of contacts", file_fields,
                                        .count = CW_COUNT(file_fields)};

/* The settings own the list from here on, even if reading it fails. */
static cw_contact_list *new_list(cw_config *config)
{
    cw_contact_list *list = cw_arena_alloc(&config->arena, sizeof *list);
    *list = (cw_contact_list){config->contact_lists, .path = config->path};
    config->contact_lists = list;
    return list;
}

static bool read_file(cw_reader *reader, const cw_yaml *value, bool is_plan, cw_contact_list *list)
{
    contact_file file = {.style = reader->config->time_style, .epoch.time = CW_NEVER};
    if (value->kind == CW_YAML_MAPPING ? !cw_read_section(reader, value, &file_section, &file)
                                       : !cw_read_path(reader, value, &file.path))
        return false;
    list->path = file.path;
    if (file.epoch.time != CW_NEVER) {
        list->epoch = file.epoch.time;
        list->epoch_origin = CW_EPOCH_STATED;
    }
    cw_buffer *content = cw_file_read(file.path, CW_CONFIG_FILE_MAX, reader->error);
    bool read = content && cw_contact_file_read(cw_buffer_span(content), file.style, file.where,
                                                is_plan, list, reader->error);
    cw_buffer_release(content);
    return read || cw_reader_blame(reader, value);
}

/* A file that names nodes gives a link only the contacts from this node to its neighbor. */
static void keep_own(cw_contact_list *list, uint64_t node, uint64_t neighbor)
{
    cw_listed_contacts *all = &list->contacts;
    size_t kept = 0;
    for (size_t i = 0; i < all->count; i++) {
        cw_listed_contact it = all->items[i];
        if (it.sender && (it.sender != node || it.receiver != neighbor))
            continue;
        /* Only ranges need the nodes, and in a table some rows may lack them. */
        if (!list->ranges.count)
            it.sender = it.receiver = 0;
        all->items[kept++] = it;
    }
    all->count = kept;
}

static bool read_link_file(cw_reader *reader, const cw_yaml *value, cw_config_link *link)
{
    cw_contact_list *list = link->contact_list;
    if (!read_file(reader, value, false, list))
        return false;
    size_t listed = list->contacts.count;
    keep_own(list, cw_eid_packed_node(&reader->config->node), cw_eid_packed_node(&link->neighbor));
    return list->contacts.count ||
           cw_reader_fail(reader, value, "%s has no contacts%s, so the link would never send",
                          list->path, listed ? " from this node to the link's 'neighbor'" : "");
}

bool cw_read_contacts(cw_reader *reader, const cw_yaml *value, void *out)
{
    cw_config_link *link = out;
    link->contact_list = new_list(reader->config);
    if (value->kind == CW_YAML_SCALAR ||
        (value->kind == CW_YAML_MAPPING && cw_yaml_find(value, "file")))
        return read_link_file(reader, value, link);
    if (!cw_item_count(value))
        return cw_reader_fail(reader, value,
                              "with none, the link would never send: list some, or "
                              "remove the line to send always");
    for (size_t i = 0; i < cw_item_count(value); i++) {
        cw_yaml mapping = cw_item(value, i);
        if (!read_contact(reader, &mapping, link->contact_list))
            return false;
    }
    return true;
}

bool cw_read_contact_plan(cw_reader *reader, const cw_yaml *value, void *out)
{
    cw_config *config = out;
    if (!cw_eid_packed_node(&config->node))
        return cw_reader_fail(reader, value,
                              "a plan names nodes by ipn number, which our 'node' lacks: give "
                              "each link its own 'contacts'");
    config->plan_list = new_list(config);
    strcpy(config->plan_list->name, "contact_plan");
    return read_file(reader, value, true, config->plan_list);
}
