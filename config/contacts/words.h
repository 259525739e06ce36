/* This splits a column's heading into words, by which one that is not known can be judged. */
#pragma once

#include <stddef.h>

typedef struct cw_heading_words {
    char text[256]; /* They are in lower case, with a space on either side of each. */
    size_t count;
} cw_heading_words;

/* A word ends at punctuation, and where a capital follows a small letter. */
cw_heading_words cw_heading_split(const char *heading, size_t length);

/* Counts the words that are in `list`, which has a space on either side of each of its own. */
size_t cw_heading_count(const cw_heading_words *words, const char *list);
