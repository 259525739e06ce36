/* This cuts a file or pipe into lines. Each keeps its line end, so no byte is added or lost. */
#pragma once

#include "gateway/cli/stream/source.h"

/* Takes over `descriptor`. `name` is for messages, and must outlast the source. */
cw_stream_source *cw_line_source_open(int descriptor, const char *name);
