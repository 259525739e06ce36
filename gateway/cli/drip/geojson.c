/*
 * This file writes tracks as GeoJSON (RFC 7946). Each sender has one for what was heard and one for
 * what was verified.
 */
#include <math.h>

#include "gateway/cli/drip/document.h"
#include "gateway/cli/drip/view.h"
#include "gateway/cli/output.h"
#include "gateway/status/json.h"

static json_t *position_of(cw_drip_point at)
{
    return json_pack("[ff o*]", at.longitude / CW_DRIP_STEPS_A_DEGREE,
                     at.latitude / CW_DRIP_STEPS_A_DEGREE,
                     isnan(at.altitude) ? NULL : json_real(at.altitude));
}

static void write_track(const cw_drip_sender *sender, const cw_drip_track *track, bool verified)
{
    json_t *line = json_array(), *times = json_array(), *marks = json_array();
    for (const cw_drip_point *each = track->points; each < track->points + track->count; each++) {
        json_array_append_new(line, position_of(*each));
        json_array_append_new(times, cw_json_of_time(each->time));
        json_array_append_new(marks, json_boolean(each->is_signed));
    }
    bool single = track->count == 1;
    json_t *geometry = json_pack("{ss sO}", "type", single ? "Point" : "LineString", "coordinates",
                                 single ? json_array_get(line, 0) : line);
    json_decref(line);
    json_t *properties = cw_json_object(
        {"id", cw_json_of_text(cw_drip_sender_id(sender).text)},
        {"state", json_string(cw_drip_state_name(sender->state))},
        {"verified", json_boolean(verified)}, {"observer", cw_json_of_text(sender->observer)},
        {"from", cw_json_of_time(track->points[0].time)},
        {"until", cw_json_of_time(track->latest.time)},
        {"stroke", json_string(cw_drip_state_colour(sender->state))},
        {"stroke-width", json_integer(verified ? 4 : 1)},
        {"sender", cw_json_of_count(sender->number)},
        {"aircraft", cw_drip_json_of_aircraft(sender)}, {"times", times}, {"signed", marks});
    cw_output_json(
        json_pack("{ss so so}", "type", "Feature", "properties", properties, "geometry", geometry));
}

static void begin(cw_drip_document *document)
{
    (void)document;
    puts("{\"type\":\"FeatureCollection\",\"features\":[");
}

static void write_sender(cw_drip_document *document, const cw_drip_sender *sender,
                         cw_drip_record *record)
{
    for (size_t verified = 0; verified < CW_COUNT(record->tracks); verified++) {
        if (!record->tracks[verified].count)
            continue;
        if (document->items++)
            putchar(',');
        write_track(sender, &record->tracks[verified], verified);
    }
    cw_drip_record_free(record);
}

static void finish(cw_drip_document *document)
{
    (void)document;
    puts("]}");
}

const cw_drip_format cw_drip_geojson = {begin, write_sender, finish};
