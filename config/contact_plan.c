/* This file reads `contact_plan`. */
#include "base/file.h"
#include "config/contacts/hdtn.h"
#include "config/contacts/ion.h"
#include "config/sections.h"

static const cw_field fields[] = {
    {"file", cw_read_path, CW_AT(cw_contact_list, path), .required = "plan.ionrc"},
    {"epoch", cw_read_time, CW_AT(cw_contact_list, epoch)},
};

static const cw_section section = {"contact_plan", fields, .count = CW_COUNT(fields)};

bool cw_read_contact_plan(cw_reader *reader, const cw_yaml *value, void *out)
{
    cw_config *config = out;
    cw_contact_list *list = cw_arena_alloc(&config->arena, sizeof *list);
    *list = (cw_contact_list){config->contact_lists, "contact_plan", .epoch = cw_time_now()};
    config->contact_lists = config->plan_list = list;
    if (value->kind == CW_YAML_MAPPING ? !cw_read_section(reader, value, &section, list)
                                       : !cw_read_path(reader, value, &list->path))
        return false;
    cw_buffer *file = cw_file_read_text(list->path, CW_CONFIG_FILE_MAX, reader->error);
    if (!file)
        return cw_reader_blame(reader, value);
    const char *text = (const char *)file->data;
    bool read = cw_hdtn_plan_recognize(text) ? cw_hdtn_plan_read(text, list, reader->error)
                                             : cw_ion_plan_read(text, list, reader->error);
    cw_buffer_release(file);
    return read && cw_contact_list_check(list, reader->error);
}
