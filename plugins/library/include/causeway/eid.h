/*
 * These functions convert endpoint IDs of the ipn scheme (RFC 9758) and the dtn scheme (RFC 9171).
 * They are safe on any thread.
 */
#ifndef CAUSEWAY_EID_H
#define CAUSEWAY_EID_H

#include "common.h"

#ifdef __cplusplus
extern "C" {
#endif

/* This is enough room for any EID, as text with its NUL or as CBOR. */
#define CW_EID_ROOM 1032

typedef enum cw_eid_form {
    CW_EID_RECOMMENDED, /* This has two elements for allocator 0, and otherwise three. */
    /* This packs allocator and node into one number, for agents older than RFC 9758. */
    CW_EID_TWO_ELEMENT
} cw_eid_form;

/* Returns the size of the CBOR, or 0 on failure. */
CW_API size_t cw_eid_to_cbor(const char *eid, cw_eid_form form, uint8_t *cbor, size_t capacity,
                             cw_problem *problem);

/* Reads one EID of either form that fills `cbor`, and writes its recommended text. */
CW_API bool cw_eid_from_cbor(const uint8_t *cbor, size_t size, char *eid, size_t capacity,
                             cw_problem *problem);

/* Fails unless it is an ipn EID. The null endpoint gives three zeros. */
CW_API bool cw_eid_to_numbers(const char *eid, uint32_t *allocator, uint32_t *node,
                              uint64_t *service, cw_problem *problem);

/*
 * Matches an EID against a DPP pattern such as "ipn:977000.*". If it matches, `*score` is the
 * pattern's specificity, of which the highest wins. Otherwise `*score` is -1. It fails only for bad
 * text.
 */
CW_API bool cw_eid_match(const char *eid, const char *pattern, int64_t *score, cw_problem *problem);

#ifdef __cplusplus
}
#endif

#endif
