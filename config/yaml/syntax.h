/* libyaml's syntax errors, told in terms of what the writer probably meant. */
#pragma once

#include <yaml.h>

#include "base/error.h"

/* Sets the cause and likely fix for a parser that failed on `text`, and returns the line. */
unsigned cw_yaml_explain(const yaml_parser_t *parser, const char *text, cw_error *error);
