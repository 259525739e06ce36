/*
 * These functions turn bundles into BTPU's PDUs and back, for any link that carries frames. Nothing
 * here does I/O, except on a `tally_file`, reads a clock or starts a thread, and one thread at a
 * time may use each object. `now` is in microseconds on any clock that never goes back. Of the
 * options, only BTPU's own keys, `pdu_size` (by default 1472) and `max_bundle_size` count. With
 * `fade`, give `rate` and `overhead` too where one PDU's time matters.
 */
#ifndef CAUSEWAY_BTPU_H
#define CAUSEWAY_BTPU_H

#include "common.h"

#ifdef __cplusplus
extern "C" {
#endif

#define CW_NO_DEADLINE INT64_MAX

typedef struct cw_framer cw_framer;

/* `options` may be NULL. */
CW_API cw_framer *cw_framer_new(const cw_options *options, cw_problem *problem);

/* Every bundle that it still holds ends as CW_RETURNED. Accepts NULL. */
CW_API void cw_framer_free(cw_framer *framer);

CW_API size_t cw_framer_pdu_size(const cw_framer *framer);

/*
 * Fails for an empty or oversized bundle, and while 1024 of its urgency are unfinished. A `done`
 * callback may call this, and nothing else of the framer.
 */
CW_API bool cw_framer_add(cw_framer *framer, const cw_shipment *shipment, cw_problem *problem);

/*
 * Writes the next PDU to `pdu`, which has room for the PDU size, and returns its size. After 0,
 * call again once a bundle has been added or the deadline has come.
 */
CW_API size_t cw_framer_next(cw_framer *framer, uint8_t *pdu, int64_t now);

/* After cw_framer_next gave 0, this returns when a repeat, a repair symbol or a heartbeat falls
 * due, or CW_NO_DEADLINE. */
CW_API int64_t cw_framer_deadline(const cw_framer *framer);

/* Says that every PDU so far has left. The bundles that they finished are CW_SENT. */
CW_API void cw_framer_confirm(cw_framer *framer);

/*
 * Ends every unfinished bundle as CW_RETURNED. Discard unsent PDUs; the next ones cancel the
 * transfers.
 */
CW_API void cw_framer_recall(cw_framer *framer);

CW_API void cw_framer_count(const cw_framer *framer, cw_counter_fn *report, void *context);

typedef struct cw_deframer cw_deframer;

/* `options` may be NULL. `arrived` must not call the deframer. */
CW_API cw_deframer *cw_deframer_new(const cw_options *options, cw_arrival_fn *arrived,
                                    void *context, cw_problem *problem);

/* With `fade`, it first delivers the whole bundles that wait for a repair. Accepts NULL. */
CW_API void cw_deframer_free(cw_deframer *deframer);

/*
 * Takes one PDU, whatever it holds, and delivers the bundles that it completes. `channel` is any
 * number that tells this sender from all others.
 */
CW_API void cw_deframer_push(cw_deframer *deframer, uint64_t channel, const uint8_t *pdu,
                             size_t size, int64_t now);

/*
 * Drops transfers that have been silent too long, and delivers what has waited in vain for a
 * repair. Returns when to call again, or CW_NO_DEADLINE. With `fade` or `heartbeat`, a push can
 * make that earlier.
 */
CW_API int64_t cw_deframer_expire(cw_deframer *deframer, int64_t now);

CW_API void cw_deframer_count(const cw_deframer *deframer, cw_counter_fn *report, void *context);

#ifdef __cplusplus
}
#endif

#endif
