/* The input is a local time and a file of the zone database. */
#include "config/contacts/zone.h"
#include "tests/fuzz/fuzz.h"

FUZZ(zone)
{
    cw_time local = (cw_time)fuzz_number(&input, 4) * CW_MINUTE, time;
    cw_arena arena = {0};
    const cw_zone *zone = cw_zone_decode(input, &arena);
    if (zone && cw_zone_to_utc(zone, local, &time, NULL))
        REQUIRE(llabs(time - local) < 1002 * CW_HOUR);
    cw_arena_free(&arena);
}
