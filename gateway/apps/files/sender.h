/* The sending CFDP entity. It turns a listing into PDUs, with its manifest among them. */
#pragma once

#include "gateway/apps/files/listing.h"

enum {
    CW_PIECE_MIN = 256,
    CW_PIECE_DEFAULT = 60 << 10, /* This is the most whole pages that a PDU holds. */
    CW_PIECE_MAX = CW_PDU_MAX - CW_PDU_HEAD_MAX,
};

/* The owner fills in all above `bytes_done`. A function of its that returns false ends the work. */
typedef struct cw_files_sender {
    uint64_t entity, destination, subject;
    size_t piece_size;
    unsigned attempts; /* A file that changes while it is read is tried this many times. */

    bool (*transmit)(struct cw_files_sender *sender, cw_span pdu);

    /* Returns once all that was transmitted is in safe keeping. */
    bool (*settle)(struct cw_files_sender *sender);

    /* This is optional. It is told of items that are done with, after `settle`. */
    bool (*done)(struct cw_files_sender *sender, cw_item *items, size_t count);

    /* `problem` is NULL if the file kept changing. */
    void (*failed)(struct cw_files_sender *sender, const cw_item *item, const char *problem);

    uint64_t bytes_done, bytes_total, copies;
    const cw_item *current;
    bool stopped;
    uint8_t pdu[CW_PDU_MAX];
} cw_files_sender;

/* `stamp` must exceed the one before by more than `attempts`. */
bool cw_files_send(cw_files_sender *sender, cw_listing *listing, uint64_t stamp);

/* Sends one copy of a manifest. */
bool cw_files_announce(cw_files_sender *sender, const cw_listing *listing, uint64_t stamp);
