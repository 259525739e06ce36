/* These parse an EID or a pattern that a test knows to be valid. */
#pragma once

#include "eid/pattern.h"
#include "tests/unit/support/test.h"

static inline cw_eid eid(const char *text)
{
    cw_eid parsed;
    cw_error error;
    if (!cw_eid_parse(text, strlen(text), &parsed, &error))
        ck_abort_msg("%s", error.message);
    return parsed;
}

static inline cw_pattern pattern(const char *text)
{
    cw_pattern parsed;
    cw_error error;
    if (!cw_pattern_parse(text, strlen(text), &parsed, &error))
        ck_abort_msg("%s", error.message);
    return parsed;
}
