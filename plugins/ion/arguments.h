/*
 * This reads the command line of a duct daemon, to which ION adds the duct's name as the last word.
 */
#pragma once

#include <causeway/common.h>

#include "base/error.h"

/*
 * Reads the words after the program's name:
 *
 *     [-c FILE [--link NAME]] [--KEY VALUE | --KEY=VALUE]... DUCT
 *
 * DUCT is an address with any options, as cw_options_parse takes it; after -c without --link it is
 * the name of the link instead. Flags override the file, and the duct's name overrides both. The
 * caller frees the result, which is NULL on failure.
 */
cw_options *cw_ion_arguments_read(int count, char *const *words, cw_direction direction,
                                  cw_error *error);
