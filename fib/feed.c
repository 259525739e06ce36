#include "fib/feed.h"

#include "fib/entry.h"

/* Returns whether the row has any routes. */
static bool read_row(const cw_fib *fib, uint32_t id, cw_fib_row *row)
{
    const cw_fib_entry *entry = cw_pool_at(&fib->index.entries, id);
    cw_fib_entry_pattern(entry, &row->pattern);
    row->routes = cw_route_visible(entry->routes);
    row->id = id;
    return row->routes != NULL;
}

bool cw_fib_walk(const cw_fib *fib, uint32_t *cursor, cw_fib_row *row)
{
    while (*cursor < fib->index.entries.count)
        if (read_row(fib, (*cursor)++, row))
            return true;
    return false;
}

void cw_fib_amend(cw_fib *fib, const cw_fib_row *row, const cw_route *route,
                  const cw_route_attributes *attributes)
{
    const cw_route_attributes *former = route->attributes;
    ((cw_route *)route)->attributes = cw_fib_share(fib, attributes);
    cw_fib_release(fib, former);
    cw_fib_settle(fib, cw_pool_at(&fib->index.entries, row->id));
}

cw_fib_feed *cw_fib_feed_open(cw_fib *fib)
{
    cw_fib_feed *feed = CW_NEW(cw_fib_feed);
    feed->fib = fib;
    cw_list_append(&fib->feeds, &feed->node);
    cw_fib_feed_rewind(feed);
    return feed;
}

void cw_fib_feed_close(cw_fib_feed *feed)
{
    /* The feed may have been the last to hold some empty entries. */
    if (feed->held.count && feed->due.count)
        cw_fib_sweep_all(feed->fib);
    cw_list_remove(&feed->node);
    cw_bits_free(&feed->due);
    cw_bits_free(&feed->held);
    free(feed);
}

void cw_fib_feed_rewind(cw_fib_feed *feed)
{
    cw_bits_fill(&feed->due, feed->fib->index.entries.count);
}

bool cw_fib_feed_pending(const cw_fib_feed *feed)
{
    return feed->due.count != 0;
}

bool cw_fib_feed_peek(cw_fib_feed *feed, cw_fib_row *row)
{
    while (feed->due.count) {
        feed->next_id = (uint32_t)cw_bits_next(&feed->due, feed->next_id);
        if (read_row(feed->fib, feed->next_id, row) || cw_bits_has(&feed->held, feed->next_id))
            return true;
        cw_bits_put(&feed->due, feed->next_id, false);
    }
    return false;
}

void cw_fib_feed_done(cw_fib_feed *feed, const cw_fib_row *row, bool held)
{
    cw_bits_put(&feed->due, row->id, false);
    cw_bits_put(&feed->held, row->id, held && row->routes);
    feed->next_id = row->id + 1;
    cw_fib_drop_if_idle(feed->fib, cw_pool_at(&feed->fib->index.entries, row->id));
}

void cw_fib_feed_hold(cw_fib_feed *feed, const cw_fib_row *row)
{
    cw_bits_put(&feed->held, row->id, true);
}
