#include "gateway/status/forecast.h"

#include "base/memory.h"

/* Results are capped at this, so that they can be added to times and sizes. */
#define LARGEST 0x1p61

/*
 * The link never idles while something may leave, so priority does not change when the last byte
 * goes. Loads can therefore be taken in the order in which they become free to leave.
 */
static int compare_turns(const void *a, const void *b)
{
    const cw_forecast_load *left = a, *right = b;
    if (left->not_before != right->not_before)
        return left->not_before < right->not_before ? -1 : 1;
    if (left->precedence != right->precedence)
        return left->precedence > right->precedence ? -1 : 1;
    return (left->expires > right->expires) - (left->expires < right->expires);
}

static uint64_t bytes_between(cw_time from, cw_time until, uint64_t rate, double cost)
{
    if (!rate || until == CW_NEVER)
        return CW_FORECAST_UNLIMITED;
    double bytes = (double)(until - from) * (double)rate / (8 * CW_SECOND * cost);
    return (uint64_t)CW_MIN(bytes, LARGEST);
}

static cw_duration time_for(uint64_t bytes, uint64_t rate, double cost)
{
    double time = rate ? (double)bytes * cost * 8 * CW_SECOND / (double)rate : 0;
    return (cw_duration)CW_MIN(time + 0.5, LARGEST);
}

/* Books up to `bytes` of the load, and returns how many. */
static uint64_t book(cw_forecast_pass *pass, cw_time until, const cw_forecast_load *load,
                     uint64_t bytes)
{
    cw_time start = CW_MAX(pass->busy_until, load->not_before);
    uint64_t room = bytes_between(start, until, pass->rate, load->cost);
    bool fills = bytes > room && !load->whole;
    if (bytes > room)
        bytes = load->whole ? room - room % load->whole : room;
    if (fills || bytes)
        pass->unused += start - pass->busy_until;
    if (fills)
        pass->busy_until = until;
    else if (bytes)
        pass->busy_until = CW_MIN(start + time_for(bytes, pass->rate, load->cost), until);
    pass->booked += bytes;
    return bytes;
}

static bool has_time(const cw_forecast_pass *pass, cw_time until, const cw_forecast_load *load)
{
    return CW_MAX(pass->busy_until, load->not_before) < until;
}

/* Room that the backlog leaves free is measured in more bundles of the same kind. */
static void measure(const cw_forecast_link *link, double cost, uint64_t backlog,
                    cw_forecast_pass *passes)
{
    for (size_t i = 0; i < link->contact_count; i++) {
        cw_forecast_pass *pass = &passes[i];
        cw_time until = link->contacts[i].until;
        cw_time idle_from = pass->busy_until - pass->unused;
        uint64_t spare = bytes_between(idle_from, until, pass->rate, cost);
        pass->capacity = spare == CW_FORECAST_UNLIMITED ? spare : pass->booked + spare;
        pass->backlog = backlog;
        backlog -= pass->booked;
    }
}

cw_forecast cw_forecast_drain(const cw_forecast_link *link, cw_forecast_load *loads,
                              size_t load_count, cw_time now, cw_forecast_pass *passes)
{
    const cw_contact *contacts = link->contacts;
    for (size_t i = 0; i < link->contact_count; i++)
        passes[i] = (cw_forecast_pass){.rate = contacts[i].rate ? contacts[i].rate : link->rate,
                                       .busy_until = CW_MAX(contacts[i].from, now)};
    for (size_t i = 0; i < load_count; i++)
        loads[i].not_before = CW_MAX(loads[i].not_before, now);
    if (load_count)
        qsort(loads, load_count, sizeof *loads, compare_turns);

    cw_forecast forecast = {.drains_at = now};
    double wire_bytes = 0;
    size_t first = 0;
    for (size_t each = 0; each < load_count; each++) {
        const cw_forecast_load *load = &loads[each];
        while (first < link->contact_count &&
               !has_time(&passes[first], contacts[first].until, load))
            first++;
        uint64_t left = load->bytes;
        cw_time done = now;
        for (size_t i = first; left && i < link->contact_count; i++) {
            if (has_time(&passes[i], contacts[i].until, load))
                left -= book(&passes[i], contacts[i].until, load, left);
            done = left ? done : passes[i].busy_until;
        }
        forecast.backlog += load->bytes;
        forecast.left_over += left;
        forecast.drains_at = CW_MAX(forecast.drains_at, left ? CW_NEVER : done);
        forecast.may_expire |= load->expires < done;
        wire_bytes += (double)load->bytes * load->cost;
    }
    measure(link, forecast.backlog ? wire_bytes / (double)forecast.backlog : link->cost,
            forecast.backlog, passes);
    return forecast;
}
