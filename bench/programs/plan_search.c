/*
 * Searches a constellation's contact plan between random nodes, at random times and for random
 * sizes.
 *
 *     plan_search contacts=N nodes=N
 */
#include <stdio.h>
#include <stdlib.h>

#include "base/memory.h"
#include "bench/support/words.h"
#include "fib/plan/search.h"

enum {
    SEARCHES = 1000,
    NEIGHBORS = 24, /* that each node ever meets */
};

/* A longer plan has more contacts, and as many in an hour. */
#define TIME_FOR_A_CONTACT (3 * CW_SECOND)

static uint64_t below(uint64_t bound)
{
    return (uint64_t)(drand48() * (double)bound);
}

static cw_plan *draw_plan(size_t count, uint64_t nodes)
{
    cw_plan_contact *contacts = cw_resize(NULL, count, sizeof *contacts);
    for (size_t i = 0; i < count; i++) {
        uint64_t sender = below(nodes), step = 1 + below(NEIGHBORS);
        cw_time from = (cw_time)below(count * TIME_FOR_A_CONTACT);
        cw_contact contact = {from, from + CW_MINUTE + (cw_duration)below(15 * CW_MINUTE),
                              UINT64_C(100000) << below(10),
                              (cw_duration)below(50 * CW_MILLISECOND)};
        contacts[i] = (cw_plan_contact){1 + sender, 1 + (sender + step * step) % nodes, contact, 0};
    }
    cw_plan *plan = cw_plan_new(contacts, count);
    free(contacts);
    return plan;
}

static int compare(const void *left, const void *right)
{
    cw_duration a = *(const cw_duration *)left, b = *(const cw_duration *)right;
    return (a > b) - (a < b);
}

int main(int count, char **words)
{
    (void)count;
    uint64_t contacts = bench_size(words, "contacts", 28000),
             nodes = bench_size(words, "nodes", 200);
    puts("ready");
    fflush(stdout);
    srand48(1);
    cw_plan *plan = draw_plan(cw_saturate_size(contacts), nodes);
    static cw_duration times[SEARCHES];
    size_t found = 0;
    for (size_t i = 0; i < SEARCHES; i++) {
        cw_path_load load = {(cw_time)below(contacts * TIME_FOR_A_CONTACT / 2),
                             UINT64_C(100) << below(20), 1};
        cw_plan_query query = {.from = 1 + below(nodes), .load = load};
        uint64_t to = 1 + below(nodes);
        cw_path path;
        cw_ticks began = cw_ticks_now();
        bool reaches = cw_plan_search_in_pieces(plan, &query, to, &path) != CW_NEVER;
        times[i] = cw_ticks_now() - began;
        if (reaches)
            cw_path_book(plan, &path, &load);
        found += reaches;
    }
    if (found < SEARCHES / 2)
        bench_die("plan_search", "most searches find no path");
    qsort(times, SEARCHES, sizeof *times, compare);
    const size_t median = SEARCHES / 2, slow = SEARCHES * 99 / 100;
    printf("{\"median\": %f, \"p99\": %f}\n", (double)times[median] / CW_SECOND,
           (double)times[slow] / CW_SECOND);
    cw_plan_free(plan);
    return 0;
}
