#include "gateway/cli/drip/record.h"

#include <math.h>

enum {
    POINTS_MAX = 1024
};

/* A signature is heard at most this long before or after the position that it covers. */
#define SIGNATURE_REACH (30 * CW_SECOND)

static cw_drip_record *record_of(cw_drip_sender *sender)
{
    if (!sender->tag)
        sender->tag = CW_NEW(cw_drip_record);
    return sender->tag;
}

static void append(cw_drip_track *it, cw_drip_point added)
{
    it->points = cw_grow(it->points, &it->capacity, it->count + 1, sizeof added);
    it->points[it->count++] = added;
}

static bool same_number(float a, float b)
{
    return isnan(a) ? isnan(b) : a == b;
}

static bool same_place(cw_drip_point a, cw_drip_point b)
{
    return a.latitude == b.latitude && a.longitude == b.longitude &&
           same_number(a.altitude, b.altitude);
}

static void mark_if_covered(cw_drip_point *heard, cw_drip_point verified)
{
    heard->is_signed |= same_place(*heard, verified) &&
                        same_number(heard->seconds, verified.seconds) &&
                        llabs(heard->time - verified.time) <= SIGNATURE_REACH;
}

static void extend(cw_drip_track *it, cw_drip_point added)
{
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

void cw_drip_record_locate(cw_drip_sender *sender, const cw_drip_content *content, bool verified)
{
    cw_drip_track *tracks = record_of(sender)->tracks;
    const cw_drip_location *at = content->location;
    cw_drip_point added = {(int32_t)lround(at->latitude * CW_DRIP_STEPS_A_DEGREE),
                           (int32_t)lround(at->longitude * CW_DRIP_STEPS_A_DEGREE),
                           (float)at->altitude,
                           (float)at->seconds,
                           verified,
                           content->time};
    if (verified) {
        mark_if_covered(&tracks->latest, added);
        for (size_t i = 0; i < tracks->count; i++)
            mark_if_covered(&tracks->points[i], added);
    }
    extend(&tracks[verified], added);
}

void cw_drip_record_judge(cw_drip_sender *sender, const cw_drip_auth *auth)
{
    struct cw_drip_tally *tallies = record_of(sender)->tallies[auth->kind];
    struct cw_drip_tally *tally = &tallies[auth->verdict];
    tallies[CW_DRIP_UNDECIDED].count -= auth->held;
    if (!tally->count++ || auth->verdict == CW_DRIP_UNDECIDED)
        tally->reason = auth->reason;
}

static int by_time(const void *left, const void *right)
{
    const cw_drip_point *a = left, *b = right;
    return (a->time > b->time) - (a->time < b->time);
}

/* Reports can come out of order, and a Wrapper repeats a position of some seconds before. */
static void put_in_order(cw_drip_track *it)
{
    append(it, it->latest);
    qsort(it->points, it->count, sizeof *it->points, by_time);
    size_t kept = 1;
    for (size_t i = 1; i < it->count; i++)
        if (!same_place(it->points[kept - 1], it->points[i]))
            it->points[kept++] = it->points[i];
    it->count = kept;
}

cw_drip_record *cw_drip_record_finish(cw_drip_sender *sender)
{
    cw_drip_record *record = record_of(sender);
    sender->tag = NULL;
    for (size_t i = 0; i < CW_COUNT(record->tracks); i++)
        if (record->tracks[i].count)
            put_in_order(&record->tracks[i]);
    return record;
}

void cw_drip_record_free(cw_drip_record *record)
{
    for (size_t i = 0; i < CW_COUNT(record->tracks); i++)
        free(record->tracks[i].points);
    free(record);
}

void cw_drip_track_thin(cw_drip_track *track, size_t limit)
{
    if (track->count <= limit)
        return;
    for (size_t i = 1; i < limit; i++)
        track->points[i] = track->points[i * (track->count - 1) / (limit - 1)];
    track->count = track->capacity = limit;
    track->points = cw_resize(track->points, limit, sizeof *track->points);
}
