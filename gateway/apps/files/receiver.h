/* The receiving CFDP entity. It takes PDUs in any order and any number of times. */
#pragma once

#include "gateway/apps/files/spool.h"

/*
 * Takes a bundle's payload, which is safe after the next cw_spool_commit. `created` is the bundle's
 * creation time in milliseconds. Returns the record of the file that it added to, or NULL. What
 * cannot be read is logged.
 */
const cw_record *cw_files_receive(cw_spool *spool, cw_span payload, const char *source,
                                  uint64_t created);
