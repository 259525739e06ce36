/* BPv7 bundles (RFC 9171), parsed in place. Times on the wire are milliseconds since 2000. */
#pragma once

#include "base/clock.h"
#include "bundle/crc.h"
#include "bundle/priority.h"
#include "eid/wire.h"

enum {
    CW_BUNDLE_VERSION = 7,
    CW_BUNDLE_BLOCKS_MAX = 32, /* the primary block is not counted */
};

enum cw_bundle_flag {
    CW_BUNDLE_IS_FRAGMENT = 0x1,
    CW_BUNDLE_IS_ADMIN_RECORD = 0x2,
    CW_BUNDLE_DO_NOT_FRAGMENT = 0x4,
    CW_BUNDLE_WANTS_APPLICATION_ACK = 0x20,
    CW_BUNDLE_WANTS_STATUS_TIME = 0x40,
    CW_BUNDLE_REPORT_RECEPTION = 0x4000,
    CW_BUNDLE_REPORT_FORWARDING = 0x10000,
    CW_BUNDLE_REPORT_DELIVERY = 0x20000,
    CW_BUNDLE_REPORT_DELETION = 0x40000,
    CW_BUNDLE_REPORT_ANY = 0x74000,
};

enum cw_block_type {
    CW_BLOCK_PAYLOAD = 1,
    CW_BLOCK_PREVIOUS_NODE = 6,
    CW_BLOCK_AGE = 7,
    CW_BLOCK_HOP_COUNT = 10,
    CW_BLOCK_INTEGRITY = 11,
    CW_BLOCK_CONFIDENTIALITY = 12,
    CW_BLOCK_PRIORITY = 193, /* ION's quality-of-service block */
};

/* The last three say what a node that cannot process the block does. */
enum cw_block_flag {
    CW_BLOCK_REPLICATE = 0x1,
    CW_BLOCK_ELSE_REPORT = 0x2,
    CW_BLOCK_ELSE_DELETE_BUNDLE = 0x4,
    CW_BLOCK_ELSE_DISCARD = 0x10,
};

typedef struct cw_timestamp {
    uint64_t time; /* 0 if the source has no clock */
    uint64_t sequence;
} cw_timestamp;

typedef struct cw_primary {
    uint64_t flags;
    cw_crc_type crc;
    cw_eid destination, source, report_to;
    cw_timestamp created;
    uint64_t lifetime;                      /* milliseconds */
    uint64_t fragment_offset, total_length; /* 0 unless this is a fragment */
} cw_primary;

typedef struct cw_block {
    uint64_t type, number, flags;
    cw_span bytes; /* the whole block, as encoded */
    cw_span data;  /* its block-type-specific data */
    cw_crc_type crc;
    bool tagged;     /* its data is wrapped in CBOR tag 24 (RFC 9171, appendix B) */
    bool understood; /* its data was parsed, so its CW_BLOCK_ELSE_* flags do not apply */
    bool secured;    /* it is the target of a BPSec block */
    bool encrypted;  /* it is the target of a confidentiality block */
} cw_block;

/*
 * A parsed bundle points into the bytes that it was parsed from. It takes about 2 kB, and is meant
 * for the stack.
 */
typedef struct cw_bundle {
    cw_span bytes, primary_bytes;
    cw_span primary_core; /* the fields from destination to lifetime, which fragments share */
    cw_primary primary;
    cw_span payload;

    bool three_element;   /* an EID of the primary block has the three-element ipn form */
    bool has_security;    /* there is a BPSec block */
    bool primary_secured; /* an integrity block covers the primary block */

    /* An encrypted block is opaque, and counts as absent here. */
    bool has_previous_node, has_age, has_hop_count;
    cw_eid previous_node;
    uint64_t age; /* milliseconds */
    uint64_t hop_limit, hop_count;
    cw_priority priority;

    /* This is the union of the flags of all unknown blocks. Test it for CW_BLOCK_ELSE_*. */
    uint64_t unprocessed_flags;

    uint64_t numbers_taken; /* a bit for each block number below 64 that is used or targeted */
    size_t block_count;
    cw_block blocks[CW_BUNDLE_BLOCKS_MAX]; /* in wire order, so the payload block is last */
} cw_bundle;

enum cw_parse_option {
    CW_PARSE_ALLOW_UNPROTECTED_PRIMARY = 0x1,
    CW_PARSE_SKIP_CRC = 0x2,
    CW_PARSE_TRUSTED = 0x3,       /* for bytes that we built or have accepted before */
    CW_PARSE_ALLOW_AGELESS = 0x4, /* creation time 0 and no Bundle Age, as in RFC 9173's examples */
};

/* Parses one bundle that fills `bytes`, which must outlive `bundle`. It allocates nothing. */
bool cw_bundle_parse(cw_span bytes, unsigned options, cw_bundle *bundle, cw_error *error);

/* Returns the packed node of an ipn destination, or 0. Nothing is checked, so it is only a hint. */
uint64_t cw_bundle_peek_node(cw_span bytes);

/*
 * These fail if the bundle may not enter or leave the node over a link, because it names a
 * LocalNode EID, or a Private Use EID and the link is a `border`. A leaving bundle's Previous Node
 * does not count if forwarding replaces it.
 */
bool cw_bundle_may_enter(const cw_bundle *bundle, bool border, cw_error *error);
bool cw_bundle_may_leave(const cw_bundle *bundle, bool border, cw_error *error);

/*
 * Returns the last moment of the bundle's lifetime, or CW_NEVER if that is too far off to count.
 * `arrived` matters only to a bundle without a creation time, which expires by its age.
 */
cw_time cw_bundle_expiry(const cw_bundle *bundle, cw_time arrived);

/* Returns the security source of a BPSec block, which must be `understood`. */
cw_eid cw_block_security_source(const cw_block *block);

/* Returns a name such as "payload" or "hop count", or else "unknown". */
const char *cw_block_name(uint64_t type);

/* These convert between cw_time and DTN time. Both saturate. */
uint64_t cw_dtn_time_from(cw_time time);
cw_time cw_dtn_time_to(uint64_t dtn_time);

/* Returns whether one more hop would exceed the hop limit. */
static inline bool cw_bundle_out_of_hops(const cw_bundle *bundle)
{
    return bundle->has_hop_count && bundle->hop_count >= bundle->hop_limit;
}

static inline bool cw_bundle_is_fragment(const cw_bundle *bundle)
{
    return bundle->primary.flags & CW_BUNDLE_IS_FRAGMENT;
}

static inline const cw_block *cw_bundle_payload_block(const cw_bundle *bundle)
{
    return &bundle->blocks[bundle->block_count - 1];
}
