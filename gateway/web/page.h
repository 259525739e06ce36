/* The status page is the files in page/, which embed.cmake compiles into the program. */
#pragma once

#include "base/span.h"

typedef struct cw_page_file {
    const char *path; /* This is the path in the URL. */
    const char *type;
    cw_span content;
} cw_page_file;

/* The array ends with a zeroed item. */
extern const cw_page_file cw_page_files[];
