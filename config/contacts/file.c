#include "config/contacts/file.h"

#include "base/file.h"
#include "base/memory.h"
#include "config/contacts/hdtn.h"
#include "config/contacts/ion.h"
#include "config/contacts/table.h"

/*
 * Spreadsheets still save in code pages of one byte. Nothing that matters here is beyond ASCII, so
 * Latin-1 serves for all of them.
 */
static cw_buffer *decode(cw_span content, cw_error *error)
{
    cw_buffer *text = cw_file_decode_text(content, error);
    if (text || memchr(content.data, '\0', content.size))
        return text;
    uint8_t *wide = cw_resize(NULL, content.size, 2);
    size_t size = 0;
    for (size_t i = 0; i < content.size; i++) {
        uint8_t byte = content.data[i];
        if (byte >= 0x80)
            wide[size++] = 0xc0 | byte >> 6;
        wide[size++] = byte >= 0x80 ? byte & 0xbf : byte;
    }
    text = cw_file_decode_text((cw_span){wide, size}, error);
    free(wide);
    return text;
}

static bool starts_with(cw_span content, const char *mark)
{
    return content.size >= strlen(mark) && memcmp(content.data, mark, strlen(mark)) == 0;
}

bool cw_contact_file_read(cw_span content, cw_time_style style, const cw_yaml *where, bool is_plan,
                          cw_contact_list *list, cw_error *error)
{
    if (starts_with(content, "PK\x03\x04") || starts_with(content, "\xd0\xcf\x11\xe0"))
        return cw_fail(error, "%s: this is a workbook or an archive: save it as CSV", list->path);
    cw_buffer *decoded = decode(content, error);
    if (!decoded)
        return cw_fail_in(error, "%s", list->path);
    const char *text = (const char *)decoded->data;
    bool read;
    if (!text[strspn(text, " \t\n")])
        read = cw_fail(error, "%s: the file is empty", list->path);
    else if (where && (cw_hdtn_plan_recognize(text) || cw_ion_plan_recognize(text)))
        read =
            cw_fail(error, "%s: 'where' picks the rows of a table, and this is none", list->path);
    else if (cw_hdtn_plan_recognize(text))
        read = cw_hdtn_plan_read(text, list, error);
    else if (cw_ion_plan_recognize(text))
        read = cw_ion_plan_read(text, list, error);
    else
        read = cw_contact_table_read(text, style, where, is_plan, list, error);
    cw_buffer_release(decoded);
    return read;
}
