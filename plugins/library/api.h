/* These are the internals of the installed API's types, and helpers that its functions share. */
#pragma once

#include "base/buffer.h"
#include "base/error.h"
#include "base/growth.h"
#include "base/list.h"
#include "base/text.h"
#include "cla/settings.h"
#include "plugins/library/include/causeway/common.h"

struct cw_options {
    cw_link_settings settings; /* They are not validated until something is opened with them. */
};

struct cw_arrival {
    cw_list node;
    cw_buffer *bundle; /* This must be the only reference, since its count is not atomic. */
};

/* Takes over a bundle from the BTPU receiver, which keeps no reference of its own. */
cw_arrival *cw_arrival_new(cw_buffer *bundle);

/*
 * Makes valid settings for those directions. A `directions` of 0 means all that the options allow.
 */
bool cw_options_for_link(const cw_options *options, unsigned directions, cw_link_settings *settings,
                         cw_error *error);

/* The released struct cannot grow, so the last byte of its message holds the code. */
#define CW_PROBLEM_CODE_AT (sizeof((cw_problem *)0)->message - 1)

/* Passes the cause on to the host, and returns false. */
static inline bool cw_problem_from(cw_problem *problem, cw_problem_kind kind, const cw_error *error)
{
    if (problem) {
        cw_text_escape(problem->message, CW_PROBLEM_CODE_AT, error->message,
                       strlen(error->message));
        problem->message[CW_PROBLEM_CODE_AT] = (char)kind;
    }
    return false;
}
