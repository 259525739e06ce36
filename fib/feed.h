/* These functions read the whole table a slice at a time, once or as it changes. */
#pragma once

#include "fib/fib.h"

/*
 * A row is a pattern and its routes. It points into the table, and lasts until the table next
 * changes.
 */
typedef struct cw_fib_row {
    cw_pattern pattern;
    /* Continue with cw_route_next. It is NULL when a feed reports that the last route has gone. */
    const cw_route *routes;
    /* This small number is unique to the pattern while it has routes or a feed holds it. */
    uint32_t id;
} cw_fib_row;

/*
 * Finds the next pattern that has routes, or returns false at the end. `*cursor` starts at 0, needs
 * no release and survives any change: a pattern that is there throughout is seen exactly once.
 */
bool cw_fib_walk(const cw_fib *fib, uint32_t *cursor, cw_fib_row *row);

/*
 * Gives one of the row's routes other attributes, with the same source, start and gateway. It keeps
 * its age, and the row stays valid.
 */
void cw_fib_amend(cw_fib *fib, const cw_fib_row *row, const cw_route *route,
                  const cw_route_attributes *attributes);

/*
 * A feed reports every pattern, and after that each one whose routes changed. Changes that its
 * reader has not seen merge, so a feed costs two bits for each pattern however far behind it is.
 */
typedef struct cw_fib_feed cw_fib_feed;

cw_fib_feed *cw_fib_feed_open(cw_fib *fib);
void cw_fib_feed_close(cw_fib_feed *feed);

/* Reports every pattern again. */
void cw_fib_feed_rewind(cw_fib_feed *feed);

/* Returns false if cw_fib_feed_peek would surely find nothing. */
bool cw_fib_feed_pending(const cw_fib_feed *feed);

/*
 * Finds a pattern to deal with, or returns false if there is none. It stays due until
 * cw_fib_feed_done.
 */
bool cw_fib_feed_peek(cw_fib_feed *feed, cw_fib_row *row);

/*
 * Call this after a peek, with no change to the table in between. `held` says whether the reader
 * now keeps anything for this pattern; only then is it told when the last route goes.
 */
void cw_fib_feed_done(cw_fib_feed *feed, const cw_fib_row *row, bool held);

/*
 * A reader that has dealt with only part of a pattern calls this instead of cw_fib_feed_done. The
 * pattern is then held, and still due.
 */
void cw_fib_feed_hold(cw_fib_feed *feed, const cw_fib_row *row);
