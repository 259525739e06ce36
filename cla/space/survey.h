/* Works out what frames are, for an operator whose link accepts none of them. */
#pragma once

#include "base/error.h"
#include "cla/space/frame.h"

typedef struct cw_space_survey {
    cw_space_format format; /* of kind CW_SPACE_NONE if nothing is recognized */
    cw_space_header header;
} cw_space_survey;

/* Where the evidence leaves a choice, both of these lean toward `expected`. */
cw_space_survey cw_space_survey_unit(const cw_space_format *expected, cw_span unit);

/* The sample should hold three frames, or begin with one and hold two. */
cw_space_survey cw_space_survey_stream(const cw_space_format *expected, cw_span sample);

/* Says what was found, and which settings differ from the link's. */
void cw_space_survey_explain(const cw_space_survey *found, const cw_space_survey *link,
                             cw_error *text);
