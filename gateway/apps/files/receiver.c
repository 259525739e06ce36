#include "gateway/apps/files/receiver.h"

#include <errno.h>

#include "base/log.h"
#include "base/random.h"
#include "gateway/apps/files/place.h"

/* ION counts its transactions from 1 after each restart. A repeat follows sooner than this. */
#define REUSE_AFTER_MS 60000

static void refuse(cw_spool *spool, cw_incoming *it, const char *problem)
{
    cw_spool_discard(spool, it);
    it->record.state = CW_RECORD_REFUSED;
    cw_spool_blame(spool, it, problem);
}

/* Returns the mark of what the receiver last put at the record's path. */
static cw_mark last_placed(cw_spool *spool, cw_incoming *it)
{
    if (it->ready)
        cw_spool_commit(spool, NULL); /* A failure sticks, and the next commit reports it. */
    bool placed = it->record.state == CW_RECORD_VERIFIED && !it->record.problem;
    return placed ? it->record.mark : it->record.previous;
}

static void reset(cw_spool *spool, cw_incoming *it, cw_record_state state)
{
    it->record.previous = last_placed(spool, it);
    cw_spool_discard(spool, it);
    cw_spool_blame(spool, it, NULL);
    it->record.state = state;
}

/* A file that is sent again arrives again if it has gone from its place. */
static void note_sending(cw_spool *spool, cw_incoming *it)
{
    cw_record *record = &it->record;
    struct stat status;
    it->changed |= record->forgotten;
    record->forgotten = false;
    if (record->state != CW_RECORD_VERIFIED || it->ready || record->problem ||
        (cw_folder_stat(&spool->folder, record->entry.path, &status) &&
         cw_mark_matches(record->mark, &status)))
        return;
    if (cw_place_adopt(&spool->folder, record))
        it->changed = true;
    else
        reset(spool, it, CW_RECORD_OPEN);
}

static bool has_all_bytes(const cw_record *record)
{
    cw_extent first = cw_extents_first_in(&record->spooled, (cw_extent){0, record->entry.size});
    return first.start == 0 && first.end == record->entry.size;
}

static void finish_if_whole(cw_spool *spool, cw_incoming *it)
{
    cw_record *record = &it->record;
    if (record->state != CW_RECORD_OPEN || !record->entry.path)
        return;
    if (record->entry.kind == CW_ENTRY_FOLDER) {
        cw_spool_discard(spool, it);
        cw_spool_blame(spool, it, cw_spool_make_folder(spool, it) ? NULL : cw_place_cause(errno));
        return;
    }
    if (!(record->listed ? record->entry.has_digest : record->ended) || !has_all_bytes(record))
        return;
    bool overlong = !record->listed && cw_extents_end(&record->spooled) > record->entry.size;
    bool right = !overlong && cw_spool_verify(spool, it);
    if (!right)
        cw_spool_discard(spool, it);
    cw_spool_blame(spool, it, right ? NULL : "what came does not match its checksum");
}

/* Of two versions, the path goes to the later. Returns false if that is the other one. */
static bool claim_path(cw_spool *spool, cw_incoming *it)
{
    cw_record *record = &it->record;
    cw_transaction_id id;
    if (!cw_catalog_find_path(&spool->catalog, record->entry.path, &id))
        return true;
    cw_incoming *rival = cw_spool_get(spool, id);
    if (rival == it)
        return true;
    if (record->listed && rival->record.listed && id.entity == record->id.entity &&
        rival->record.entry.stamp > record->entry.stamp)
        return false;
    reset(spool, rival, CW_RECORD_CLOSED);
    record->previous = rival->record.previous;
    cw_spool_save(spool, rival);
    return true;
}

static const char *objection_to(const cw_spool *spool, const cw_record *record, cw_span raw_name)
{
    if (memchr(raw_name.data, '\0', raw_name.size))
        return "its name has a NUL in it";
    if (record->entry.kind == CW_ENTRY_OTHER)
        return "at the sender it is a link or special file, or cannot be read";
    if (record->entry.size > spool->disk_size)
        return "it is larger than the disk";
    if (!record->listed && record->entry.kind != CW_ENTRY_FOLDER &&
        !cw_checksum_is_known(record->checksum_type))
        return "its type of checksum is not supported";
    return cw_path_objection(record->entry.path);
}

static void give_name(cw_spool *spool, cw_incoming *it, const cw_entry *entry, cw_span name)
{
    cw_record *record = &it->record;
    free(record->entry.path);
    record->entry = *entry;
    record->entry.path = cw_path_clean(name);
    record->state = CW_RECORD_OPEN;
    const char *objection = objection_to(spool, record, name);
    if (!claim_path(spool, it))
        reset(spool, it, CW_RECORD_CLOSED);
    else if (objection)
        refuse(spool, it, objection);
    cw_spool_save(spool, it);
}

/* Takes a line of a manifest, or the one in a Metadata PDU. */
static void take_entry(cw_spool *spool, cw_incoming *it, const cw_entry *entry)
{
    cw_record *record = &it->record;
    bool later = entry->stamp > record->entry.stamp;
    bool other_content = entry->has_digest && record->entry.has_digest &&
                         !cw_digest_equal(&entry->digest, &record->entry.digest);
    if (later && other_content)
        reset(spool, it, CW_RECORD_OPEN);
    if (!record->listed || (later && (other_content || record->state >= CW_RECORD_REFUSED))) {
        if (record->entry.path && record->state != CW_RECORD_OPEN)
            reset(spool, it, CW_RECORD_OPEN);
        record->listed = true;
        give_name(spool, it, entry, (cw_span){(const uint8_t *)entry->path, strlen(entry->path)});
    } else if (later) {
        record->entry.stamp = entry->stamp;
        it->changed = true;
    }
    if (entry->has_digest && !record->entry.has_digest) {
        record->entry.digest = entry->digest;
        record->entry.has_digest = it->changed = true;
    }
}

static void take_manifest(cw_spool *spool, uint64_t entity, const cw_manifest_heading *heading,
                          cw_span lines)
{
    /* Copies with the same lines share one record, so that only the first is read. */
    cw_incoming *manifest =
        cw_spool_get(spool, (cw_transaction_id){entity, cw_digest_number(lines) + heading->stamp +
                                                            heading->part});
    if (manifest->record.state == CW_RECORD_CLOSED)
        return;

    cw_entry entry;
    for (char path[PATH_MAX]; lines.size;) {
        if (!cw_entry_parse(&lines, &entry, path)) {
            cw_log_warning("a manifest has a line that cannot be read");
            return;
        }
        cw_incoming *it = cw_spool_get(spool, (cw_transaction_id){entity, entry.sequence});
        take_entry(spool, it, &entry);
        finish_if_whole(spool, it);
        /* What is lacking may be here already, from an earlier version with the same content. */
        if (entry.has_digest && it->record.state == CW_RECORD_OPEN &&
            cw_place_adopt(&spool->folder, &it->record)) {
            cw_spool_discard(spool, it);
            cw_spool_blame(spool, it, NULL);
            it->record.state = CW_RECORD_VERIFIED;
        }
    }
    manifest->record.state = CW_RECORD_CLOSED;
    manifest->changed = true;
    cw_catalog_note_part(&spool->catalog, entity, heading);
}

/* Moves a record to a number of its own, and leaves the transaction's number as if unused. */
static void set_aside(cw_spool *spool, cw_incoming *it)
{
    cw_transaction_id id = it->record.id;
    if (it->ready)
        cw_spool_commit(spool, NULL);
    if (it->record.state == CW_RECORD_OPEN || it->record.problem)
        reset(spool, it, CW_RECORD_REFUSED);
    cw_random_bytes(&it->record.id.sequence, sizeof id.sequence);
    cw_spool_save(spool, it);
    cw_record_clear(&it->record);
    it->record = (cw_record){.id = id, .entry.kind = CW_ENTRY_FILE};
    cw_spool_save(spool, it);
}

static bool is_repeat(const cw_record *record, const cw_entry *entry, cw_span name)
{
    char *path = cw_path_clean(name);
    bool same = strcmp(path, record->entry.path) == 0 &&
                (entry->size == 0 || entry->size == record->entry.size) &&
                entry->stamp <= record->entry.stamp + REUSE_AFTER_MS;
    free(path);
    return same;
}

/* Another implementation's Metadata PDU has a name, or requests, and none of our entry. */
static void take_plain_metadata(cw_spool *spool, cw_incoming *it, const cw_pdu *pdu,
                                uint64_t created)
{
    cw_record *record = &it->record;
    cw_entry entry = {.kind = CW_ENTRY_FILE, .size = pdu->size, .stamp = created};
    cw_span name = pdu->name, options = pdu->options, value;
    for (unsigned type; cw_pdu_next_option(&options, &type, &value);) {
        if (type != CW_PDU_FILESTORE_REQUEST)
            continue;
        if (name.size == 0 && cw_request_is_for_folder(value, &name))
            entry.kind = CW_ENTRY_FOLDER;
        else
            cw_log_warning(
                "a filestore request is ignored; only a lone 'create directory' is done");
    }
    if (name.size == 0 && pdu->size == 0)
        return;
    if (record->entry.path && is_repeat(record, &entry, name))
        return;
    if (record->entry.path)
        set_aside(spool, it);
    if (record->ended)
        entry.size = record->entry.size;
    record->checksum_type = pdu->checksum_type;
    give_name(spool, it, &entry, name);
}

static void take_metadata(cw_spool *spool, cw_incoming *it, const cw_pdu *pdu, uint64_t created)
{
    const size_t prefix = strlen(CW_MANIFEST_NAME);
    cw_entry entry;
    char path[PATH_MAX];
    if (cw_entry_from_options(pdu->options, &entry, path))
        take_entry(spool, it, &entry);
    else if (pdu->name.size < prefix || memcmp(pdu->name.data, CW_MANIFEST_NAME, prefix) != 0)
        take_plain_metadata(spool, it, pdu, created);
    note_sending(spool, it);
}

static void take_data(cw_spool *spool, cw_incoming *it, const cw_pdu *pdu)
{
    cw_record *record = &it->record;
    cw_extent piece = {pdu->offset, pdu->offset + pdu->data.size};
    note_sending(spool, it);
    cw_extent held = cw_extents_first_in(&record->spooled, piece);
    if (record->state != CW_RECORD_OPEN || held.end - held.start == pdu->data.size)
        return;
    if (record->listed && piece.end > record->entry.size)
        cw_log_warning("a piece lies beyond the end of %s", record->entry.path);
    else if (piece.end > spool->disk_size || !cw_spool_write(spool, it, pdu->offset, pdu->data))
        refuse(spool, it, "it is larger than the disk or its file system allows");
}

static void take_eof(cw_spool *spool, cw_incoming *it, const cw_pdu *pdu)
{
    cw_record *record = &it->record;
    if (pdu->condition != 0) {
        if (record->state != CW_RECORD_OPEN)
            return;
        cw_spool_discard(spool, it);
        cw_spool_blame(spool, it,
                       record->listed ? "it changed or could not be read while it was being sent"
                                      : "its sender cancelled it");
        return;
    }
    if (record->listed ||
        (record->ended && record->checksum == pdu->checksum && record->entry.size == pdu->size))
        return;
    if (record->state == CW_RECORD_VERIFIED && record->entry.kind != CW_ENTRY_FOLDER) {
        reset(spool, it, CW_RECORD_OPEN);
        cw_spool_blame(spool, it, "its sender used one transaction number for two files");
    }
    record->ended = it->changed = true;
    record->checksum = pdu->checksum;
    record->entry.size = pdu->size;
}

static const cw_record *take_pdu(cw_spool *spool, const cw_pdu *pdu, uint64_t created)
{
    cw_incoming *it = cw_spool_get(spool, pdu->id);
    cw_manifest_heading heading;
    cw_span lines;
    if (cw_manifest_recognize(pdu, &heading, &lines)) {
        take_manifest(spool, pdu->id.entity, &heading, lines);
        return NULL;
    }
    if (pdu->type == CW_PDU_METADATA)
        take_metadata(spool, it, pdu, created);
    else if (pdu->type == CW_PDU_DATA)
        take_data(spool, it, pdu);
    else
        take_eof(spool, it, pdu);
    finish_if_whole(spool, it);
    return it->record.state == CW_RECORD_OPEN && it->record.spooled.count ? &it->record : NULL;
}

const cw_record *cw_files_receive(cw_spool *spool, cw_span payload, const char *source,
                                  uint64_t created)
{
    const cw_record *latest = NULL;
    while (payload.size && !spool->failed) {
        cw_pdu pdu;
        cw_error error;
        if (!cw_pdu_parse(&payload, &pdu, &error)) {
            cw_log_warning("a bundle from %s is dropped: %s", source, error.message);
            break;
        }
        if (pdu.expects_reply && pdu.type == CW_PDU_METADATA)
            cw_log_warning("%s asks for class 2 or closure, and will get no reply", source);
        if (pdu.type != CW_PDU_OTHER)
            latest = take_pdu(spool, &pdu, created);
    }
    return latest;
}
