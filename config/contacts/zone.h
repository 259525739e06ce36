/*
 * A time zone is a fixed offset, or the rules in a file of the system's zone database (RFC 8536).
 * The C library can apply only the zone of the whole process, which a thread must not change.
 */
#pragma once

#include "base/arena.h"
#include "base/clock.h"
#include "base/error.h"
#include "base/span.h"

typedef struct cw_zone cw_zone;

/* Reads "Z", "UTC", "+01:00" or "UTC-7" as the distance east of UTC. */
bool cw_parse_utc_offset(const char *text, cw_duration *offset);

/* Takes such an offset, or a name like Europe/Berlin. The zone lives in the arena. */
const cw_zone *cw_zone_find(const char *name, cw_arena *arena, cw_error *error);

/* Returns whether the text looks like CET or TAI. Several zones may share such a name. */
bool cw_zone_is_abbreviation(const char *text);

/* A fixed offset other than UTC may go by any name. */
bool cw_zone_may_be_called(const cw_zone *zone, const char *abbreviation);

/* Returns NULL unless it is a zone file of version 2 or later. */
const cw_zone *cw_zone_decode(cw_span file, cw_arena *arena);

/* `local` is what the zone's clocks show. It fails for a time that they skip or show twice. */
bool cw_zone_to_utc(const cw_zone *zone, cw_time local, cw_time *time, cw_error *error);
