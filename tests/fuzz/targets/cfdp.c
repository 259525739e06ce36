/*
 * The input is read as CFDP PDUs, as the lines of a manifest, and as the output of `files status`.
 * What is accepted survives being written again, and no name that passes leads upward.
 */
#include "gateway/apps/files/folder.h"
#include "gateway/apps/files/status.h"
#include "tests/fuzz/fuzz.h"

static void check_name(cw_span name)
{
    char *path = cw_path_clean(name), *framed = cw_format("/%s/", path);
    if (!cw_path_objection(path))
        REQUIRE(!strstr(framed, "/../") && !strstr(framed, "/./") && !strstr(framed, "//") &&
                strstr(framed, "/" CW_FILES_OWN "/") != framed);
    free(framed);
    free(path);
}

static void check_entry(const cw_entry *entry)
{
    char line[CW_ENTRY_LINE_MAX], again[CW_ENTRY_LINE_MAX], path[PATH_MAX];
    uint8_t options[CW_ENTRY_OPTIONS_MAX];
    cw_entry copy;
    size_t length = cw_entry_write(entry, line);
    REQUIRE(length <= cw_entry_line_bound(entry->path));
    REQUIRE(cw_entry_from_options((cw_span){options, cw_entry_to_options(entry, options)}, &copy,
                                  path));
    REQUIRE(cw_entry_write(&copy, again) == length && memcmp(line, again, length) == 0);
    check_name((cw_span){(const uint8_t *)path, strlen(path)});
}

static void check_pdu(const cw_pdu *pdu)
{
    static uint8_t room[2 * CW_PDU_MAX];
    char path[PATH_MAX];
    cw_entry entry;
    cw_span options = pdu->options, value, name;
    cw_manifest_recognize(pdu, &(cw_manifest_heading){0}, &value);
    check_name(pdu->name);
    if (cw_entry_from_options(options, &entry, path))
        check_entry(&entry);
    for (unsigned type; cw_pdu_next_option(&options, &type, &value);)
        if (cw_request_is_for_folder(value, &name))
            check_name(name);

    cw_pdu again;
    cw_span written = {room, cw_pdu_write(pdu, room)};
    if (written.size > CW_PDU_MAX)
        return;
    REQUIRE(cw_pdu_parse(&written, &again, NULL) && written.size == 0);
    REQUIRE(again.type == pdu->type && again.id.sequence == pdu->id.sequence &&
            again.size == pdu->size && again.offset == pdu->offset &&
            again.checksum == pdu->checksum && cw_span_equal(again.name, pdu->name) &&
            cw_span_equal(again.data, pdu->data));
}

static void check_status(cw_span input)
{
    char *text = fuzz_text(input);
    cw_error error = {""};
    json_t *rows = cw_files_status_parse(text, &error);
    REQUIRE(rows || *error.message);
    cw_listing listing = {0};
    cw_listing_add_entry(&listing, &(cw_entry){.kind = CW_ENTRY_FILE, .path = "a"});
    if (rows)
        cw_files_status_apply(rows, &listing);
    cw_listing_free(&listing);
    json_decref(rows);
    free(text);
}

FUZZ(cfdp)
{
    char path[PATH_MAX];
    cw_entry entry;
    cw_pdu pdu;
    for (cw_span rest = input; cw_pdu_parse(&rest, &pdu, NULL);)
        if (pdu.type != CW_PDU_OTHER)
            check_pdu(&pdu);
    for (cw_span rest = input; cw_entry_parse(&rest, &entry, path);)
        check_entry(&entry);
    check_status(input);
}
