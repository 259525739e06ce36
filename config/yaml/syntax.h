/* Slips of syntax: mended where the meaning is plain, and otherwise explained. */
#pragma once

#include <yaml.h>

#include "base/error.h"

/*
 * A copy, to be freed, without the tabs and no-break spaces that libyaml would stumble on; or NULL
 * if the text has none.
 */
char *cw_yaml_mend_spaces(const char *text);

/* The line that holds the byte at `offset`, counted from 0. */
size_t cw_yaml_line_index(const char *text, size_t offset);

/* Sets the cause and likely fix for a parser that failed on `text`, and returns the line. */
unsigned cw_yaml_explain(const yaml_parser_t *parser, const char *text, cw_error *error);
