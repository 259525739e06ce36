/*
 * A manifest lists what was sent, as lines of text. It goes in parts, each an ordinary file that
 * fits one PDU and can be read alone. A file's own Metadata PDU carries its line too.
 */
#pragma once

#include <limits.h>
#include <time.h>

#include "gateway/apps/files/checksum.h"
#include "gateway/apps/files/pdu.h"

/* This is the receiver's own folder, and the one that a manifest is named in. */
#define CW_FILES_OWN ".causeway"
#define CW_MANIFEST_NAME CW_FILES_OWN "/manifest-"

enum {
    CW_ENTRY_FIELDS_MAX = 160, /* This is a line without its path. */
    CW_ENTRY_LINE_MAX = CW_ENTRY_FIELDS_MAX + 3 * PATH_MAX,
    CW_ENTRY_OPTIONS_MAX = CW_ENTRY_LINE_MAX + 1024,
    CW_MANIFEST_HEADING_MAX = 128,
};

typedef enum cw_entry_kind {
    CW_ENTRY_FILE = 'f',
    CW_ENTRY_EXECUTABLE = 'x',
    CW_ENTRY_FOLDER = 'd',
    CW_ENTRY_OTHER = 'o', /* A link, device or the like is listed, and cannot be sent. */
} cw_entry_kind;

typedef struct cw_entry {
    cw_entry_kind kind;
    bool has_digest;
    uint64_t sequence; /* This is the transaction's. It is the same while the file is unchanged. */
    uint64_t stamp;    /* Of two versions from one sender, the later has the greater stamp. */
    uint64_t size;
    struct timespec modified;
    cw_digest digest;
    char *path;
} cw_entry;

typedef struct cw_manifest_heading {
    uint64_t subject; /* Manifests of the same top-level names share it. */
    uint64_t stamp;
    uint64_t part, parts; /* `part` counts from 1. */
    uint64_t copy; /* It makes each copy a file of its own, since ION refuses a file twice. */
} cw_manifest_heading;

/* Both write one line with its line feed, and return its length. */
size_t cw_entry_write(const cw_entry *entry, char *out);
size_t cw_manifest_write_heading(const cw_manifest_heading *heading, char *out);

/* Returns the most that cw_entry_write can make of an entry with this path. */
size_t cw_entry_line_bound(const char *path);

/* Takes one line off the front of `text`. The entry's path is put in `path`. */
bool cw_entry_parse(cw_span *text, cw_entry *entry, char path[PATH_MAX]);

/*
 * A manifest's sequence number is taken from its digest, so one File Data PDU proves to be a whole
 * manifest even if its Metadata and EOF are lost. Gives the lines after the heading.
 */
bool cw_manifest_recognize(const cw_pdu *pdu, cw_manifest_heading *heading, cw_span *lines);

/* These put an entry in a Metadata PDU's options, as messages to the user, and find it there. */
size_t cw_entry_to_options(const cw_entry *entry, uint8_t out[CW_ENTRY_OPTIONS_MAX]);
bool cw_entry_from_options(cw_span options, cw_entry *entry, char path[PATH_MAX]);

/* Returns whether a filestore request asks to create a folder, and gives the name in it. */
bool cw_request_is_for_folder(cw_span request, cw_span *name);
