#include "gateway/apps/files/sender.h"

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/memory.h"

enum {
    PART_MAX = 16 << 10, /* A small part of a manifest is the likelier to arrive. */
    CHECK_BYTES = 8 << 20,
};
#define MANIFEST_SPREAD CW_SECOND

typedef enum outcome {
    SENT,
    CHANGED,
    UNREADABLE, /* errno says why. */
} outcome;

static cw_pdu pdu_of(const cw_files_sender *sender, const cw_entry *entry, cw_pdu_type type)
{
    return (cw_pdu){.type = type,
                    .id = {sender->entity, entry->sequence},
                    .destination = sender->destination,
                    .large = entry->size > UINT32_MAX,
                    .size = entry->size,
                    .checksum_type = CW_CHECKSUM_MODULAR};
}

static void transmit(cw_files_sender *sender, const cw_pdu *pdu, uint8_t *room)
{
    sender->stopped =
        sender->stopped || !sender->transmit(sender, (cw_span){room, cw_pdu_write(pdu, room)});
}

static void send_metadata(cw_files_sender *sender, const cw_entry *entry, bool with_entry)
{
    uint8_t options[CW_ENTRY_OPTIONS_MAX], room[CW_ENTRY_OPTIONS_MAX + 1024];
    char stand_in[40];
    cw_pdu pdu = pdu_of(sender, entry, CW_PDU_METADATA);
    if (with_entry)
        pdu.options = (cw_span){options, cw_entry_to_options(entry, options)};
    /* A longer path than CFDP allows is in the entry alone. */
    const char *name = entry->path;
    if (strlen(name) > CW_PDU_VALUE_MAX) {
        snprintf(stand_in, sizeof stand_in, "long-name-%016" PRIx64, entry->sequence);
        name = stand_in;
    }
    if (entry->kind != CW_ENTRY_FOLDER)
        pdu.name = (cw_span){(const uint8_t *)name, strlen(name)};
    transmit(sender, &pdu, room);
}

static void send_eof(cw_files_sender *sender, const cw_entry *entry, uint32_t checksum,
                     unsigned condition)
{
    uint8_t room[64];
    cw_pdu pdu = pdu_of(sender, entry, CW_PDU_EOF);
    pdu.checksum = checksum;
    pdu.condition = condition;
    transmit(sender, &pdu, room);
}

/* Returns where a piece of this file is put, so that its PDU can be built around it. */
static uint8_t *piece_room(cw_files_sender *sender, const cw_entry *entry)
{
    cw_pdu pdu = pdu_of(sender, entry, CW_PDU_DATA);
    return sender->pdu + cw_pdu_data_start(&pdu);
}

static void send_piece(cw_files_sender *sender, const cw_entry *entry, uint64_t offset, size_t size)
{
    cw_pdu pdu = pdu_of(sender, entry, CW_PDU_DATA);
    pdu.offset = offset;
    pdu.data = (cw_span){piece_room(sender, entry), size};
    if (size)
        transmit(sender, &pdu, sender->pdu);
}

static bool is_wanted(const cw_item *item, cw_extent piece)
{
    if (!item->gaps)
        return true;
    cw_extent wanted = cw_extents_first_in(item->gaps, piece);
    return wanted.start < wanted.end;
}

static bool is_unchanged(const cw_item *item, int file)
{
    struct stat status;
    return fstat(file, &status) == 0 && cw_item_version(item, &status) == item->entry.sequence;
}

/*
 * A file's times miss a write through a mapping that is dirty already, the rest of a long write,
 * and a second write within one tick of the file system's clock.
 */
static bool may_change_unseen(int file, const struct stat *status)
{
    cw_time changed = status->st_ctim.tv_sec * CW_SECOND + status->st_ctim.tv_nsec / 1000;
    cw_duration tick = status->st_ctim.tv_nsec ? 20 * CW_MILLISECOND : 2 * CW_SECOND;
    return cw_time_now() - changed < tick || cw_file_writers(file) != CW_WRITERS_NONE;
}

static bool reads_the_same(const cw_entry *entry, int file)
{
    cw_hasher hasher = {0};
    bool read = cw_hasher_read(&hasher, file, entry->size, CW_CHECKSUM_NULL, NULL);
    cw_digest again = cw_hasher_finish(&hasher);
    return read && cw_digest_equal(&again, &entry->digest);
}

/* Reads the whole file, and sends each piece but the last, which stays in its room. */
static outcome read_pieces(cw_files_sender *sender, cw_item *item, int file, cw_hasher *hasher,
                           uint32_t *checksum)
{
    const cw_entry *entry = &item->entry;
    uint8_t *room = piece_room(sender, entry);
    for (uint64_t offset = 0; offset < entry->size && !sender->stopped; offset = hasher->size) {
        cw_span piece = {room, (size_t)CW_MIN(sender->piece_size, entry->size - offset)};
        ssize_t count = pread(file, room, piece.size, (off_t)offset);
        if (count < 0)
            return UNREADABLE;
        if ((size_t)count < piece.size ||
            (offset && offset % CHECK_BYTES < piece.size && !is_unchanged(item, file)))
            return CHANGED;
        cw_hasher_add(hasher, piece);
        *checksum = cw_checksum(CW_CHECKSUM_MODULAR, *checksum, offset, piece);
        if (!is_wanted(item, (cw_extent){offset, hasher->size}))
            continue;
        sender->bytes_done += piece.size;
        if (hasher->size < entry->size)
            send_piece(sender, entry, offset, piece.size);
    }
    return SENT;
}

/* The digest leaves only once the file is known not to have changed, and none is taken without. */
static outcome send_content(cw_files_sender *sender, cw_item *item, int file, bool read_twice)
{
    cw_entry *entry = &item->entry;
    uint64_t last = entry->size ? (entry->size - 1) / sender->piece_size * sender->piece_size : 0;
    if (last > 0)
        send_metadata(sender, entry, true);

    cw_hasher hasher = {0};
    uint32_t checksum = 0;
    outcome result = read_pieces(sender, item, file, &hasher, &checksum);
    int cause = errno;
    entry->digest = cw_hasher_finish(&hasher);
    if (sender->stopped)
        return SENT;
    if (result == SENT &&
        ((read_twice && !reads_the_same(entry, file)) || !is_unchanged(item, file)))
        result = CHANGED;

    if (result == SENT) {
        entry->has_digest = true;
        send_metadata(sender, entry, true);
        if (is_wanted(item, (cw_extent){last, entry->size}))
            send_piece(sender, entry, last, (size_t)(entry->size - last));
        send_eof(sender, entry, checksum, 0);
    } else if (last > 0) {
        send_eof(sender, entry, checksum, CW_PDU_CANCELLED);
    }
    errno = cause;
    return result;
}

static uint64_t bytes_to_send(const cw_item *item)
{
    return item->skip ? 0 : item->gaps ? item->gaps->size : item->entry.size;
}

/* `as_listed` forbids a later version than the listing's. */
static outcome attempt_file(cw_files_sender *sender, cw_item *item, int file, bool as_listed)
{
    struct stat status;
    if (fstat(file, &status) != 0)
        return UNREADABLE;
    if (cw_item_version(item, &status) != item->entry.sequence) {
        if (as_listed || !S_ISREG(status.st_mode))
            return CHANGED;
        cw_item_describe(item, &status);
        item->entry.stamp++;
        if (item->gaps)
            cw_extents_add(item->gaps, (cw_extent){0, item->entry.size});
    }
    return send_content(sender, item, file, may_change_unseen(file, &status));
}

static void send_file(cw_files_sender *sender, cw_item *item)
{
    uint64_t before = sender->bytes_done, share = bytes_to_send(item);
    outcome result = CHANGED;
    int cause = 0;
    for (unsigned left = sender->attempts; left > 0 && result == CHANGED; left--) {
        int file = cw_item_open(item);
        sender->bytes_done = before;
        result = file < 0 ? UNREADABLE : attempt_file(sender, item, file, sender->attempts == 1);
        cause = errno;
        if (file >= 0)
            close(file);
    }
    sender->bytes_done = before + share;
    item->sent = result == SENT && !sender->stopped;
    if (result != SENT)
        sender->failed(sender, item, result == CHANGED ? NULL : strerror(cause));
}

static void send_item(cw_files_sender *sender, cw_item *item)
{
    sender->current = item;
    if (item->entry.kind == CW_ENTRY_OTHER) {
        sender->failed(sender, item,
                       item->error ? strerror(item->error) : "it is a link or special file");
    } else if (item->entry.kind == CW_ENTRY_FOLDER) {
        send_metadata(sender, &item->entry, true);
        send_eof(sender, &item->entry, 0, 0);
        item->sent = !sender->stopped;
    } else {
        send_file(sender, item);
    }
    sender->current = NULL;
}

/* Parts end at the same items in every copy, however many digests are known by then. */
static size_t end_of_part(const cw_files_sender *sender, const cw_listing *listing, size_t start)
{
    size_t end = start, size = CW_MANIFEST_HEADING_MAX;
    for (; end < listing->count; end++) {
        size += cw_entry_line_bound(listing->items[end].entry.path);
        if (end > start && size > CW_MIN(sender->piece_size, PART_MAX))
            break;
    }
    return end;
}

static cw_manifest_heading next_copy(cw_files_sender *sender, const cw_listing *listing,
                                     uint64_t stamp)
{
    cw_manifest_heading heading = {
        .subject = sender->subject, .stamp = stamp, .copy = ++sender->copies};
    for (size_t at = 0; at < listing->count; at = end_of_part(sender, listing, at))
        heading.parts++;
    return heading;
}

static void send_part(cw_files_sender *sender, const cw_manifest_heading *heading,
                      const cw_item *items, size_t count)
{
    char name[sizeof CW_MANIFEST_NAME + 16];
    cw_entry part = {.kind = CW_ENTRY_FILE, .path = name};
    char *text = (char *)piece_room(sender, &part);
    part.size = cw_manifest_write_heading(heading, text);
    for (size_t i = 0; i < count; i++)
        part.size += cw_entry_write(&items[i].entry, text + part.size);

    cw_span content = {(const uint8_t *)text, (size_t)part.size};
    part.sequence = cw_digest_number(content);
    snprintf(name, sizeof name, CW_MANIFEST_NAME "%016" PRIx64, part.sequence);
    send_metadata(sender, &part, false);
    send_piece(sender, &part, 0, content.size);
    send_eof(sender, &part, cw_checksum(CW_CHECKSUM_MODULAR, 0, 0, content), 0);
}

bool cw_files_announce(cw_files_sender *sender, const cw_listing *listing, uint64_t stamp)
{
    cw_manifest_heading heading = next_copy(sender, listing, stamp);
    for (size_t start = 0, end; start < listing->count && !sender->stopped; start = end) {
        end = end_of_part(sender, listing, start);
        heading.part++;
        send_part(sender, &heading, listing->items + start, end - start);
    }
    return !sender->stopped;
}

static bool settle(cw_files_sender *sender)
{
    sender->stopped = sender->stopped || !sender->settle(sender);
    return !sender->stopped;
}

static void send_items(cw_files_sender *sender, cw_item *items, size_t count)
{
    uint64_t reported_bytes = sender->bytes_done;
    for (size_t reported = 0, next = 0; next < count && !sender->stopped;) {
        cw_item *item = &items[next++];
        if (!item->skip)
            send_item(sender, item);
        if (sender->done && (next == count || sender->bytes_done - reported_bytes > CHECK_BYTES) &&
            settle(sender)) {
            sender->stopped = !sender->done(sender, items + reported, next - reported);
            reported = next;
            reported_bytes = sender->bytes_done;
        }
    }
}

/*
 * The manifest goes before the files, without digests, so that a transfer that stops can be seen to
 * lack the rest. Then each part follows its own files, and the whole follows the last of them.
 */
bool cw_files_send(cw_files_sender *sender, cw_listing *listing, uint64_t stamp)
{
    cw_ticks started = cw_ticks_now();
    sender->bytes_done = sender->bytes_total = 0;
    for (size_t i = 0; i < listing->count; i++) {
        listing->items[i].entry.stamp = stamp;
        sender->bytes_total += bytes_to_send(&listing->items[i]);
    }
    cw_files_announce(sender, listing, stamp);

    cw_manifest_heading heading = next_copy(sender, listing, stamp);
    for (size_t start = 0, end; start < listing->count && !sender->stopped; start = end) {
        end = end_of_part(sender, listing, start);
        send_items(sender, listing->items + start, end - start);
        heading.part++;
        send_part(sender, &heading, listing->items + start, end - start);
    }
    cw_files_announce(sender, listing, stamp);

    /* One short fade could take all the copies of a quick transfer. */
    cw_duration left = settle(sender) ? started + MANIFEST_SPREAD - cw_ticks_now() : 0;
    if (left > 0 && listing->count > 0) {
        usleep((useconds_t)left);
        cw_files_announce(sender, listing, stamp);
    }
    return settle(sender);
}
