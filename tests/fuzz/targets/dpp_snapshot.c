/*
 * The input is a file of learned windows, and then the records of one with a good hash. Whatever is
 * restored must be stale, have a window, keep to the limit, and come back the same from a snapshot.
 */
#include <sodium.h>

#include "dpp/rib/snapshot.h"
#include "fib/feed.h"
#include "tests/fuzz/fuzz.h"

enum {
    ROUTES_MAX = 24,
    LOST_MAX = 8,
};

static void wake(void *context)
{
}

static size_t limit_of(const void *context, const char *domain)
{
    return strcmp(domain, "b.org") == 0 || strcmp(domain, "a.org") == 0 ? *(const size_t *)context
                                                                        : 0;
}

static size_t count_routes(const cw_fib *fib)
{
    size_t count = 0;
    cw_fib_row row;
    for (uint32_t cursor = 0; cw_fib_walk(fib, &cursor, &row);) {
        for (const cw_route *at = row.routes; at; at = cw_route_next(at), count++)
            REQUIRE(cw_route_is_stale(at->attributes) && cw_route_has_window(at->attributes));
    }
    return count;
}

/* Returns how many routes came back, and gives a snapshot of them if `again` is not NULL. */
static size_t restore(cw_span bytes, size_t limit, cw_buffer **again)
{
    cw_fib *fib = cw_fib_new();
    cw_rib_settings settings = {"a.org", {CW_EID_IPN, .ipn = {1, 1, 0}}, .controller = true};
    cw_rib *rib = cw_rib_new(fib, &settings, &(cw_rib_host){NULL, wake});
    cw_error error;
    REQUIRE(cw_snapshot_restore(rib, bytes, 0, limit_of, &limit, &error) ||
            fuzz_is_safe_text(error.message));
    size_t count = count_routes(fib);
    if (again) {
        cw_snapshot *snapshot = cw_snapshot_begin(rib);
        REQUIRE((*again = cw_snapshot_finish(snapshot)));
        cw_snapshot_free(snapshot);
    }
    cw_rib_free(rib);
    cw_fib_free(fib);
    return count;
}

FUZZ(dpp_snapshot)
{
    restore(input, ROUTES_MAX, NULL);

    cw_buffer *file = NULL, *again;
    uint8_t hash[CW_SNAPSHOT_HASH_SIZE];
    REQUIRE(cw_buffer_append(
        &file, (cw_span){(const uint8_t *)CW_SNAPSHOT_HEADER, strlen(CW_SNAPSHOT_HEADER)}));
    REQUIRE(cw_buffer_append(&file, input));
    crypto_generichash(hash, sizeof hash, file->data, file->size, NULL, 0);
    REQUIRE(cw_buffer_append(&file, (cw_span){hash, sizeof hash}));

    size_t count = restore(cw_buffer_span(file), ROUTES_MAX, &again);
    REQUIRE(count <= 2 * LOST_MAX * ROUTES_MAX);
    REQUIRE(restore(cw_buffer_span(again), SIZE_MAX, NULL) == count);
    cw_buffer_release(again);
    cw_buffer_release(file);
}
