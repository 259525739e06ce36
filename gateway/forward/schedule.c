#include "gateway/forward/schedule.h"

enum {
    /* Each fragment is a copy in memory. */
    LARGEST_FRAGMENT = 4 << 20,

    /*
     * A fragment that is under way when the window ends is wasted, and nothing of its priority can
     * pass it. So a window has at least this many, unless their headers would cost too much.
     */
    FRAGMENTS_IN_A_WINDOW = 16,
    MODEST_FRAGMENT = 16 << 10,

    /* The last fragments of a window are halved down to this, since they are the most at risk. */
    LAST_FRAGMENT = 8 << 10,

    /* A fragment with less payload than this would be mostly header. */
    LEAST_PAYLOAD = 64,

    /* The margin, and the end that is not worth filling, are each at most this part of a window. */
    SMALL_PART = 200,
};

/* The margin allows for a process that is woken late. */
#define LONGEST_MARGIN (10 * CW_MILLISECOND)
#define LONGEST_UNFILLED (50 * CW_MILLISECOND)

static cw_duration time_for(const cw_opportunity *it, uint64_t size)
{
    return it->link->ops->time_to_send(it->link, it->priority, size);
}

static cw_duration length_of(const cw_opportunity *it)
{
    cw_duration length;
    return __builtin_sub_overflow(it->window.until, it->window.from, &length) ? CW_NEVER : length;
}

static cw_duration time_left(const cw_opportunity *it)
{
    return it->window.until - it->wall - CW_MIN(length_of(it) / SMALL_PART, LONGEST_MARGIN);
}

static bool fits_in_time(const cw_opportunity *it, uint64_t size)
{
    return it->window.until == CW_NEVER || time_for(it, size) <= time_left(it);
}

/* Returns the largest size up to `most` that takes no longer than `time`, or 0. */
static uint64_t largest_in(const cw_opportunity *it, cw_duration time, uint64_t most)
{
    if (time_for(it, most) <= time)
        return most;
    uint64_t fits = 0;
    while (most - fits > 1) {
        uint64_t middle = fits + (most - fits) / 2;
        if (time_for(it, middle) <= time)
            fits = middle;
        else
            most = middle;
    }
    return fits;
}

bool cw_schedule_fits(const cw_opportunity *it, uint64_t size)
{
    return size <= CW_MIN(it->limit, it->safe_size) && fits_in_time(it, size);
}

bool cw_schedule_is_long(const cw_opportunity *it, uint64_t size)
{
    return it->window.until != CW_NEVER && time_for(it, size) - time_for(it, 1) > length_of(it);
}

static uint64_t modest_size(const cw_opportunity *it, uint64_t most)
{
    if (most <= MODEST_FRAGMENT)
        return most;
    cw_duration part = length_of(it) / FRAGMENTS_IN_A_WINDOW;
    return CW_MAX(largest_in(it, time_for(it, 1) + part, most), MODEST_FRAGMENT);
}

static cw_decision no_fit(const cw_opportunity *it, uint64_t size)
{
    if (time_left(it) - time_for(it, 1) < CW_MIN(length_of(it) / SMALL_PART, LONGEST_UNFILLED))
        return (cw_decision){CW_CLOSE_WINDOW, 0};
    return (cw_decision){CW_PASS_OVER, largest_in(it, time_left(it), size)};
}

cw_decision cw_schedule(const cw_opportunity *it, const cw_demand *demand)
{
    const cw_decision whole = {CW_SEND_WHOLE, demand->size};
    if (demand->smallest >= demand->size && !demand->begun)
        return fits_in_time(it, demand->size) ? whole : no_fit(it, demand->size);

    uint64_t least = CW_MIN(CW_MIN(demand->smallest + LEAST_PAYLOAD, demand->size), it->limit);
    uint64_t size =
        CW_MIN(CW_MIN(demand->size, it->limit), CW_MIN(it->safe_size, LARGEST_FRAGMENT));
    size = CW_MAX(size, least);
    bool timed = it->window.until != CW_NEVER;
    if (timed)
        size = CW_MAX(modest_size(it, size), least);

    /* One that overran a window before, when urgent bundles took its time, does not risk it again.
     */
    bool risky = timed && demand->was_cut_off && size < demand->size;
    if (!demand->begun && !risky && cw_schedule_fits(it, demand->size))
        return whole;
    if (!fits_in_time(it, 2 * size)) {
        uint64_t fits = largest_in(it, time_left(it), 2 * size);
        if (fits < size) {
            cw_decision otherwise = no_fit(it, size);
            if (fits < least || otherwise.kind == CW_CLOSE_WINDOW)
                return otherwise;
        }
        if (size < demand->size || fits < size)
            size = CW_MIN(size, CW_MAX(fits / 2 >= LAST_FRAGMENT ? fits / 2 : fits, least));
    }
    return (cw_decision){CW_SEND_FRAGMENT, size};
}
