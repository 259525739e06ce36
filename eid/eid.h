/* An EID is a decoded endpoint ID, of the ipn scheme of RFC 9758 or the dtn scheme of RFC 9171. */
#pragma once

#include "base/error.h"
#include "base/span.h"

enum {
    CW_EID_AUTHORITY_MAX = 255,
    CW_EID_SSP_MAX = 1024, /* This limits the length of a dtn EID's "//authority/demux". */
};

typedef enum cw_eid_scheme {
    CW_EID_NULL = 0, /* This stands for dtn:none, ipn:0.0 and ipn:0.0.N. */
    CW_EID_DTN = 1,
    CW_EID_IPN = 2,
} cw_eid_scheme;

/* A dtn EID points into the text or bundle that it was read from. A zeroed EID is null. */
typedef struct cw_eid {
    cw_eid_scheme scheme;
    union {
        struct {
            uint32_t allocator, node;
            uint64_t service;
        } ipn;
        struct {
            /* The EID is dtn://authority/demux. Neither part ends in a NUL. */
            const char *authority, *demux;
            uint16_t authority_length, demux_length;
        } dtn;
    };
} cw_eid;

typedef struct cw_eid_text {
    char text[sizeof "dtn:" + CW_EID_SSP_MAX];
} cw_eid_text;

/* `text` must outlive a dtn EID. "dtn://name" reads as "dtn://name/". */
bool cw_eid_parse(const char *text, size_t length, cw_eid *eid, cw_error *error);

/*
 * These return a static phrase that says what is wrong, or NULL. The first checks a dtn node name,
 * and the second reads "//authority/demux".
 */
const char *cw_eid_check_authority(const char *text, size_t length);
const char *cw_eid_parse_dtn_ssp(const char *text, size_t length, cw_eid *eid);

/* Returns the recommended text, which holds only printable ASCII. The null EID is "dtn:none". */
cw_eid_text cw_eid_format(const cw_eid *eid);

/* Returns a copy that carries its own text, in one allocation: release it with free(). */
cw_eid *cw_eid_clone(const cw_eid *eid);

/* Authorities compare without regard to case. Equal EIDs hash alike. */
bool cw_eid_equal(const cw_eid *a, const cw_eid *b);
uint64_t cw_eid_hash(const cw_eid *eid);

/* Returns the same EID with any authority in lower case. The folded text is kept in `room`. */
cw_eid cw_eid_fold(const cw_eid *eid, char room[CW_EID_AUTHORITY_MAX]);

/* Returns the administrative endpoint of the EID's node: service 0, or an empty demux. */
cw_eid cw_eid_node(const cw_eid *eid);

/* Returns false if either is null. */
bool cw_eid_same_node(const cw_eid *a, const cw_eid *b);

/* A dtn EID whose demux starts with '~' may have many members. Every other has at most one. */
bool cw_eid_is_group(const cw_eid *eid);

bool cw_eid_is_local_node(const cw_eid *eid);
bool cw_eid_is_private_use(const cw_eid *eid);

static inline bool cw_eid_is_null(const cw_eid *eid)
{
    return eid->scheme == CW_EID_NULL;
}

/* Returns the allocator and node of an ipn EID as one number, and 0 for any other EID. */
static inline uint64_t cw_eid_packed_node(const cw_eid *eid)
{
    return eid->scheme == CW_EID_IPN ? (uint64_t)eid->ipn.allocator << 32 | eid->ipn.node : 0;
}

/* Returns the EID for these numbers, which is null for node 0 of allocator 0. */
static inline cw_eid cw_eid_from_packed(uint64_t packed_node, uint64_t service)
{
    if (!packed_node)
        return (cw_eid){0};
    return (cw_eid){.scheme = CW_EID_IPN,
                    .ipn = {(uint32_t)(packed_node >> 32), (uint32_t)packed_node, service}};
}
