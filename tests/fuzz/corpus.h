/*
 * A target's inputs, from tests/fuzz/corpus/NAME.txt. Each starts on a line of its own and goes on
 * over any indented ones. It is the concatenation of its words:
 *
 *     0a1b     hex
 *     'text'   as it stands, line ends included
 *     |        FUZZ_SEPARATOR
 *     @path    a file of the project, decoded if it is a .hex file
 *     @@path   a .hex file, with a separator after each line
 *     0a1b*9   any of these, nine times
 *     # ...    nothing, to the end of the line
 */
#pragma once

#include "base/span.h"

typedef void corpus_visit_fn(const void *context, unsigned line, cw_span input);

/* Returns how many inputs there were. A fault ends the program. */
size_t corpus_read(const char *name, corpus_visit_fn *visit, const void *context);
