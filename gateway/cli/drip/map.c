/*
 * This file writes tracks as GeoJSON (RFC 7946). Each sender has one for what was heard and one for
 * what was verified.
 */
#include <math.h>

#include "gateway/cli/drip/view.h"
#include "gateway/cli/output.h"
#include "gateway/status/json.h"

enum {
    POINTS_MAX = 1024
};

#define STEPS_A_DEGREE 1e7

typedef struct point {
    int32_t latitude, longitude;
    float altitude;
    cw_time time;
} point;

/* When a track is full, every other point is dropped, and it takes half as many from then on. */
typedef struct track {
    point *points, latest;
    size_t count, capacity;
    unsigned halvings;
    uint64_t offered;
} track;

static void append(track *it, point added)
{
    it->points = cw_grow(it->points, &it->capacity, it->count + 1, sizeof added);
    it->points[it->count++] = added;
}

static bool same_place(point a, point b)
{
    return a.latitude == b.latitude && a.longitude == b.longitude &&
           !islessgreater(a.altitude, b.altitude);
}

void cw_drip_map_note(cw_drip_sender *sender, const cw_drip_content *content, bool verified)
{
    if (!sender->tag)
        sender->tag = cw_alloc(2 * sizeof(track));
    track *it = (track *)sender->tag + verified;
    const cw_drip_location *at = content->location;
    point added = {(int32_t)lround(at->latitude * STEPS_A_DEGREE),
                   (int32_t)lround(at->longitude * STEPS_A_DEGREE), (float)at->altitude,
                   content->time};
    if (it->count && same_place(it->latest, added))
        return;
    if (added.time >= it->latest.time)
        it->latest = added;
    if (it->offered++ % (UINT64_C(1) << it->halvings))
        return;
    append(it, added);
    if (it->count < POINTS_MAX)
        return;
    it->count /= 2;
    it->halvings++;
    for (size_t i = 0; i < it->count; i++)
        it->points[i] = it->points[2 * i];
}

static int by_time(const void *left, const void *right)
{
    const point *a = left, *b = right;
    return (a->time > b->time) - (a->time < b->time);
}

static json_t *position_of(point at)
{
    return json_pack("[ff o*]", at.longitude / STEPS_A_DEGREE, at.latitude / STEPS_A_DEGREE,
                     isnan(at.altitude) ? NULL : json_real(at.altitude));
}

/* Reports can come out of order, and a Wrapper repeats a position of some seconds before. */
static json_t *geometry_of(track *it)
{
    append(it, it->latest);
    qsort(it->points, it->count, sizeof *it->points, by_time);
    json_t *line = json_array();
    for (size_t i = 0; i < it->count; i++)
        if (i == 0 || !same_place(it->points[i - 1], it->points[i]))
            json_array_append_new(line, position_of(it->points[i]));
    bool single = json_array_size(line) == 1;
    json_t *geometry = json_pack("{ss sO}", "type", single ? "Point" : "LineString", "coordinates",
                                 single ? json_array_get(line, 0) : line);
    json_decref(line);
    return geometry;
}

static void begin_item(cw_drip_map *map)
{
    fputs(map->features++ ? "," : "{\"type\":\"FeatureCollection\",\"features\":[\n", stdout);
}

static void write_track(cw_drip_map *map, const cw_drip_sender *sender, track *it, bool verified)
{
    json_t *geometry = geometry_of(it);
    json_t *properties = cw_json_object(
        {"id", cw_json_of_text(cw_drip_sender_id(sender).text)},
        {"state", json_string(cw_drip_state_name(sender->state))},
        {"verified", json_boolean(verified)}, {"observer", cw_json_of_text(sender->observer)},
        {"from", cw_json_of_time(it->points[0].time)}, {"until", cw_json_of_time(it->latest.time)},
        {"stroke", json_string(cw_drip_state_colour(sender->state))},
        {"stroke-width", json_integer(verified ? 4 : 1)});
    begin_item(map);
    cw_output_json(
        json_pack("{ss so so}", "type", "Feature", "properties", properties, "geometry", geometry));
}

void cw_drip_map_write(cw_drip_map *map, cw_drip_sender *sender)
{
    track *tracks = sender->tag;
    for (size_t verified = 0; tracks && verified < 2; verified++) {
        if (tracks[verified].count)
            write_track(map, sender, &tracks[verified], verified);
        free(tracks[verified].points);
    }
    free(tracks);
}

void cw_drip_map_finish(cw_drip_map *map)
{
    if (!map->features)
        begin_item(map);
    puts("]}");
}
