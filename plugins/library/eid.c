#include "plugins/library/include/causeway/eid.h"

#include "base/memory.h"
#include "eid/patterns.h"
#include "eid/wire.h"
#include "plugins/library/api.h"

_Static_assert(CW_EID_ROOM >= CW_EID_CBOR_MAX && CW_EID_ROOM >= sizeof(cw_eid_text),
               "the room that hosts were promised is enough");

static bool parse(const char *text, cw_eid *eid, cw_problem *problem)
{
    cw_error error;
    return cw_eid_parse(text, strlen(text), eid, &error) ||
           cw_problem_from(problem, CW_PROBLEM_INVALID, &error);
}

static bool hand_over(void *out, size_t capacity, const void *result, size_t size,
                      cw_problem *problem)
{
    if (size > capacity) {
        cw_error error;
        cw_error_set(&error, "the EID takes %zu bytes, and there is room for %zu", size, capacity);
        return cw_problem_from(problem, CW_PROBLEM_TOO_LARGE, &error);
    }
    memcpy(out, result, size);
    return true;
}

size_t cw_eid_to_cbor(const char *eid, cw_eid_form form, uint8_t *cbor, size_t capacity,
                      cw_problem *problem)
{
    cw_eid parsed;
    if (!parse(eid, &parsed, problem))
        return 0;
    uint8_t encoded[CW_EID_CBOR_MAX];
    size_t size = cw_eid_encode(
        &parsed, form == CW_EID_TWO_ELEMENT ? CW_IPN_TWO_ELEMENT : CW_IPN_RECOMMENDED, encoded);
    return hand_over(cbor, capacity, encoded, size, problem) ? size : 0;
}

bool cw_eid_from_cbor(const uint8_t *cbor, size_t size, char *eid, size_t capacity,
                      cw_problem *problem)
{
    cw_eid decoded;
    cw_error error;
    if (!cw_eid_decode((cw_span){cbor, size}, &decoded, &error))
        return cw_problem_from(problem, CW_PROBLEM_INVALID, &error);
    cw_eid_text shown = cw_eid_format(&decoded);
    return hand_over(eid, capacity, shown.text, strlen(shown.text) + 1, problem);
}

bool cw_eid_to_numbers(const char *eid, uint32_t *allocator, uint32_t *node, uint64_t *service,
                       cw_problem *problem)
{
    cw_eid parsed;
    if (!parse(eid, &parsed, problem))
        return false;
    if (parsed.scheme == CW_EID_DTN)
        return cw_problem_from(problem, CW_PROBLEM_INVALID,
                               &(cw_error){"only an ipn EID has numbers"});
    bool null = cw_eid_is_null(&parsed);
    *allocator = null ? 0 : parsed.ipn.allocator;
    *node = null ? 0 : parsed.ipn.node;
    *service = null ? 0 : parsed.ipn.service;
    return true;
}

bool cw_eid_match(const char *eid, const char *pattern, int64_t *score, cw_problem *problem)
{
    cw_eid parsed;
    cw_patterns wanted = {0};
    cw_error error;
    if (!parse(eid, &parsed, problem))
        return false;
    bool valid = cw_patterns_parse(pattern, strlen(pattern), &wanted, &error);
    if (valid)
        *score = -1;
    for (size_t i = 0; i < wanted.count; i++)
        if (cw_pattern_matches(&wanted.items[i], &parsed))
            *score = CW_MAX(*score, (int64_t)cw_pattern_score(&wanted.items[i]));
    free(wanted.items);
    return valid || cw_problem_from(problem, CW_PROBLEM_INVALID, &error);
}
