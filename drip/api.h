/* The functions of the installed API share these ways to report an error. */
#pragma once

#include <string.h>

#include "base/error.h"
#include "base/text.h"
#include "drip/include/causeway/drip.h"

/* Passes the cause on to the host, and returns false. */
static inline bool cw_drip_problem_from(cw_drip_problem *problem, const cw_error *error)
{
    if (problem)
        cw_text_escape(problem->message, sizeof problem->message, error->message,
                       strlen(error->message));
    return false;
}

/* This works like cw_fail, for a cw_drip_problem. */
#define cw_drip_fail(problem, ...)             \
    ({                                         \
        cw_error cause;                        \
        cw_error_set(&cause, __VA_ARGS__);     \
        cw_drip_problem_from(problem, &cause); \
    })
