/* The parsers of EIDs and patterns share these functions. This header is private to this folder. */
#pragma once

#include "base/error.h"
#include "base/span.h"

#define CW_NODE_LOCAL UINT32_MAX
#define CW_NODE_PRIVATE_LAST 0x3fff

typedef struct cw_syntax {
    const char *text;
    size_t length;
} cw_syntax;

/* Takes `prefix`, in either case, off the front if it is there. */
bool cw_syntax_accept(cw_syntax *syntax, const char *prefix);
bool cw_syntax_is(cw_syntax syntax, const char *word);

/* Splits at each `separator`, and returns the number of parts even if `parts` cannot hold them. */
size_t cw_syntax_split(cw_syntax syntax, char separator, cw_syntax *parts, size_t capacity);

/* These return a static phrase that says what is wrong, or NULL. */
const char *cw_syntax_number(cw_syntax syntax, uint64_t *value);
const char *cw_syntax_number32(cw_syntax syntax, uint32_t *value);

/*
 * Returns true if `problem` is NULL. Otherwise the error quotes the escaped text, and calls it an
 * invalid `what`.
 */
bool cw_syntax_report(cw_syntax syntax, const char *what, const char *problem, cw_error *error);

/* This folds only ASCII, since a host program may have set any locale. */
static inline char cw_syntax_lower(char letter)
{
    return letter >= 'A' && letter <= 'Z' ? (char)(letter - 'A' + 'a') : letter;
}

bool cw_syntax_same(const char *a, const char *b, size_t length);
