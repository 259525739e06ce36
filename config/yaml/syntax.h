/* These functions mend slips of YAML syntax whose meaning is plain, and explain the others. */
#pragma once

#include <yaml.h>

#include "base/error.h"

/*
 * Returns a copy without the tabs and no-break spaces that libyaml would refuse, or NULL if the
 * text has none. The caller frees it.
 */
char *cw_yaml_mend_spaces(const char *text);

/* Returns the line that holds the byte at `offset`, counted from 0. */
size_t cw_yaml_line_index(const char *text, size_t offset);

/* Sets the cause and likely fix for a parser that failed on `text`, and returns the line. */
unsigned cw_yaml_explain(const yaml_parser_t *parser, const char *text, cw_error *error);
