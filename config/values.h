/* These read the kinds of value that several sections hold. Each comment names what `out` is. */
#pragma once

#include "config/reader.h"

cw_read_value cw_read_bool;     /* bool */
cw_read_value cw_read_count;    /* uint64_t, from 1 to UINT32_MAX */
cw_read_value cw_read_size;     /* uint64_t bytes, never 0 */
cw_read_value cw_read_rate;     /* uint64_t bit/s */
cw_read_value cw_read_duration; /* cw_duration */
cw_read_value cw_read_time;     /* cw_time */
cw_read_value cw_read_path;     /* const char *, absolute */
cw_read_value cw_read_domain;   /* const char * */
cw_read_value cw_read_node;     /* cw_eid: a node ID, neither null nor LocalNode */
cw_read_value cw_read_patterns; /* cw_config_patterns, from one pattern or a list */

/* A section's own readers build on these. */
bool cw_read_uint(cw_reader *reader, const cw_yaml *value, uint64_t min, uint64_t max,
                  uint64_t *out);
bool cw_read_keyword(cw_reader *reader, const cw_yaml *value, const char *const *keywords,
                     unsigned count, unsigned *out);
bool cw_read_address(cw_reader *reader, const cw_yaml *value, uint16_t default_port,
                     cw_address *out);

/* Reads an address to listen at, which must be an IP address or localhost. */
bool cw_read_local_address(cw_reader *reader, const cw_yaml *value, uint16_t default_port,
                           cw_address *out);

/* Fails at `key` of the mapping unless the window ends after it starts. */
bool cw_check_window(cw_reader *reader, const cw_yaml *mapping, const char *key, cw_window window);

/* This works like cw_read_patterns, but refuses an empty list. */
cw_read_value cw_read_some_patterns;

/* Returns the item that gave this pattern of a list that cw_read_patterns has read. */
cw_yaml cw_item_of_pattern(const cw_yaml *value, size_t index);
