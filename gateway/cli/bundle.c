#include "base/file.h"
#include "base/hex.h"
#include "base/memory.h"
#include "base/units.h"
#include "bundle/report.h"
#include "gateway/cli/bundle_security.h"
#include "gateway/cli/command.h"
#include "gateway/cli/fields.h"

#define FILE_SIZE_MAX ((size_t)INT32_MAX)

typedef struct flag_name {
    uint64_t flag;
    const char *name;
} flag_name;

static const flag_name bundle_flags[] = {
    {CW_BUNDLE_IS_FRAGMENT, "fragment"},
    {CW_BUNDLE_IS_ADMIN_RECORD, "administrative-record"},
    {CW_BUNDLE_DO_NOT_FRAGMENT, "do-not-fragment"},
    {CW_BUNDLE_WANTS_APPLICATION_ACK, "application-ack"},
    {CW_BUNDLE_WANTS_STATUS_TIME, "status-time"},
    {CW_BUNDLE_REPORT_RECEPTION, "report-reception"},
    {CW_BUNDLE_REPORT_FORWARDING, "report-forwarding"},
    {CW_BUNDLE_REPORT_DELIVERY, "report-delivery"},
    {CW_BUNDLE_REPORT_DELETION, "report-deletion"},
};

/*
 * No bundle is valid text, since its first byte cannot start a character. So a file of valid text
 * is read as hex.
 */
static cw_buffer *read_bytes(const char *path, cw_error *error)
{
    cw_buffer *content = cw_file_read(path, FILE_SIZE_MAX, error);
    cw_buffer *text = content ? cw_file_decode_text(cw_buffer_span(content), NULL) : NULL;
    if (!text)
        return content;
    bool decoded = cw_hex_decode((const char *)text->data, text->size, content->data,
                                 content->capacity, &content->size, error);
    cw_buffer_release(text);
    if (decoded)
        return content;
    cw_error_wrap(error, "%s is neither a bundle nor hex", path);
    cw_buffer_release(content);
    return NULL;
}

static void set_uint(json_t *object, const char *key, uint64_t value)
{
    json_object_set_new(object, key, cw_field_uint(value));
}

static void set_text(json_t *object, const char *key, const char *text)
{
    json_object_set_new(object, key, json_string(text));
}

static void set_time(json_t *object, const char *key, cw_time time)
{
    set_text(object, key, time == CW_NEVER ? "never" : cw_format_time(time).text);
}

static void set_timestamp(json_t *object, cw_timestamp timestamp)
{
    set_uint(object, "creation_time", timestamp.time);
    set_uint(object, "sequence", timestamp.sequence);
}

static void add_content(json_t *fields, const cw_bundle *bundle, const cw_block *block)
{
    if (block->type == CW_BLOCK_PREVIOUS_NODE) {
        json_object_set_new(fields, "node", cw_field_eid(&bundle->previous_node));
    } else if (block->type == CW_BLOCK_AGE) {
        set_uint(fields, "age_ms", bundle->age);
    } else if (block->type == CW_BLOCK_HOP_COUNT) {
        set_uint(fields, "limit", bundle->hop_limit);
        set_uint(fields, "count", bundle->hop_count);
    } else if (block->type == CW_BLOCK_INTEGRITY || block->type == CW_BLOCK_CONFIDENTIALITY) {
        cw_eid source = cw_block_security_source(block);
        json_object_set_new(fields, "security_source", cw_field_eid(&source));
    }
}

static json_t *describe_block(const cw_bundle *bundle, const cw_block *block)
{
    json_t *fields = json_object();
    set_uint(fields, "number", block->number);
    set_uint(fields, "type", block->type);
    set_text(fields, "name", cw_block_name(block->type));
    set_uint(fields, "flags", block->flags);
    set_text(fields, "crc", cw_crc_names[block->crc]);
    set_uint(fields, "length", block->data.size);
    if (block->secured)
        set_text(fields, "security", block->encrypted ? "encrypted" : "signed");
    if (block->understood)
        add_content(fields, bundle, block);
    return fields;
}

static json_t *describe_report(const cw_report *report)
{
    json_t *fields = json_object();
    for (size_t i = 0; i < CW_STATUSES; i++) {
        if (report->statuses[i].asserted && report->statuses[i].timed)
            set_time(fields, cw_status_names[i], cw_dtn_time_to(report->statuses[i].time));
        else if (report->statuses[i].asserted)
            json_object_set_new(fields, cw_status_names[i], json_true());
    }
    json_object_set_new(fields, "source", cw_field_eid(&report->subject.source));
    set_timestamp(fields, report->subject.created);
    if (report->subject.is_fragment) {
        set_uint(fields, "fragment_offset", report->subject.offset);
        set_uint(fields, "fragment_length", report->subject.length);
    }
    set_text(fields, "reason", cw_reason_name(report->reason));
    return fields;
}

static json_t *describe_primary(const cw_bundle *bundle)
{
    const cw_primary *primary = &bundle->primary;
    json_t *names = json_array();
    for (size_t i = 0; i < CW_COUNT(bundle_flags); i++)
        if (primary->flags & bundle_flags[i].flag)
            json_array_append_new(names, json_string(bundle_flags[i].name));
    json_t *fields =
        json_pack("{so so so so so ss}", "source", cw_field_eid(&primary->source), "destination",
                  cw_field_eid(&primary->destination), "report_to",
                  cw_field_eid(&primary->report_to), "flags", cw_field_uint(primary->flags),
                  "flag_names", names, "crc", cw_crc_names[primary->crc]);
    set_timestamp(fields, primary->created);
    set_uint(fields, "lifetime_ms", primary->lifetime);
    if (primary->created.time) {
        set_time(fields, "created", cw_dtn_time_to(primary->created.time));
        set_time(fields, "expires", cw_bundle_expiry(bundle, 0));
    }
    if (cw_bundle_is_fragment(bundle)) {
        set_uint(fields, "fragment_offset", primary->fragment_offset);
        set_uint(fields, "total_length", primary->total_length);
    }
    return fields;
}

static json_t *describe(const cw_bundle *bundle)
{
    json_t *fields = describe_primary(bundle), *blocks = json_array();
    set_text(fields, "priority", cw_priority_names[bundle->priority]);
    set_uint(fields, "size", bundle->bytes.size);
    set_uint(fields, "payload_length", bundle->payload.size);
    for (size_t i = 0; i < bundle->block_count; i++)
        json_array_append_new(blocks, describe_block(bundle, &bundle->blocks[i]));
    json_object_set_new(fields, "blocks", blocks);

    cw_report report;
    if (bundle->primary.flags & CW_BUNDLE_IS_ADMIN_RECORD &&
        !cw_bundle_payload_block(bundle)->encrypted &&
        cw_report_parse(bundle->payload, &report, NULL))
        json_object_set_new(fields, "status_report", describe_report(&report));
    return fields;
}

/* `keys` may be NULL. */
static int inspect(const cw_arguments *arguments, const cw_key_set *keys)
{
    const char *path = arguments->operands[0];
    cw_error error;
    cw_buffer *bytes = read_bytes(path, &error);
    if (!bytes)
        return cw_exit_with(CW_EXIT_FAILURE, "%s", error.message);

    unsigned options = 0;
    if (cw_argument(arguments, "allow-unprotected-primary"))
        options = CW_PARSE_ALLOW_UNPROTECTED_PRIMARY;
    cw_bundle bundle;
    bool valid = cw_bundle_parse(cw_buffer_span(bytes), options, &bundle, &error) &&
                 cw_bundle_may_enter(&bundle, cw_argument(arguments, "border"), &error);
    if (valid) {
        json_t *fields = describe(&bundle);
        valid = cw_describe_security(&bundle, keys, json_object_get(fields, "blocks"), &error);
        cw_fields_print(fields, cw_argument(arguments, "json"));
    }
    cw_buffer_release(bytes);
    return valid ? CW_EXIT_OK : cw_exit_with(CW_EXIT_FAILURE, "%s: %s", path, error.message);
}

static int run(const cw_arguments *arguments)
{
    const char *path = cw_argument(arguments, "keys");
    cw_key_set keys = {0};
    cw_error error;
    if (path && !cw_key_set_load(path, &keys, &error))
        return cw_exit_with(CW_EXIT_USAGE, "--keys: %s", error.message);
    int status = inspect(arguments, path ? &keys : NULL);
    cw_key_set_free(&keys);
    return status;
}

const cw_command cw_command_bundle = {
    .name = "bundle",
    .summary = "Check a bundle and print its blocks",
    .details =
        "FILE holds one bundle, raw or in hex; - is standard input. The bundle is checked as "
        "if it came from a link, except that it may have expired or run out of hops. Exits "
        "with 1 and the cause if it is not valid. With --keys it must also have security "
        "blocks, and each must verify with one of the keys.",
    .example = "causeway bundle captured.bundle\n"
               "causeway bundle --border --json captured.hex\n"
               "causeway bundle --keys keys.jwks captured.bundle",
    .operands = "FILE",
    .min_operands = 1,
    .max_operands = 1,
    .options = {{"border", .help = "also refuse Private Use EIDs, as a border link does"},
                {"allow-unprotected-primary",
                 .help = "accept a primary block with no CRC and no integrity block"},
                {"keys", "FILE", .help = "verify its BPSec blocks with this JSON Web Key Set"},
                CW_OPTION_JSON},
    .run = run,
};
