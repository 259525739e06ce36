/* The framer and deframer wrap the BTPU sender and receiver for a host. */
#include "plugins/library/include/causeway/btpu.h"

#include "base/memory.h"
#include "cla/frame/btpu_link.h"
#include "cla/frame/tally_file.h"
#include "plugins/library/send_queue.h"

struct cw_framer {
    cw_btpu_sender *sender;
    cw_tally_file *tally;
    cw_send_queue queue;
    size_t pdu_size;
    uint64_t max_bundle_size;
    bool closing;
};

struct cw_deframer {
    cw_btpu_receiver *receiver;
    cw_ticks now; /* the latest time that the host gave */
    cw_tally_file *tally;
    cw_arrival_fn *arrived;
    void *context;
};

static cw_link_settings settings_of(const cw_options *options)
{
    cw_link_settings defaults;
    cw_link_settings_init(&defaults);
    return options ? options->settings : defaults;
}

static bool open_tally(const cw_link_settings *settings, cw_tally_file **tally, cw_error *error)
{
    return !settings->tally_file[0] || (*tally = cw_tally_file_open(settings->tally_file, error));
}

static cw_outgoing *pull(void *context, cw_priority priority)
{
    return cw_send_queue_pull(context, priority);
}

static void finish(cw_outgoing *outgoing, cw_outgoing_outcome outcome)
{
    cw_send_queue_release(cw_queued_bundle_of(outgoing));
    cw_queued_bundle_finish(cw_queued_bundle_of(outgoing), outcome);
}

static void written(cw_outgoing *outgoing)
{
    cw_send_queue_release(cw_queued_bundle_of(outgoing));
    cw_queued_bundle_written(cw_queued_bundle_of(outgoing));
}

cw_framer *cw_framer_new(const cw_options *options, cw_problem *problem)
{
    cw_link_settings settings = settings_of(options);
    cw_btpu_sender_options sending = cw_btpu_link_sending(&settings);
    cw_framer *framer = CW_NEW(cw_framer);
    framer->pdu_size = sending.pdu_size;
    framer->max_bundle_size = settings.max_bundle_size;
    cw_send_queue_init(&framer->queue, SIZE_MAX, 0);

    cw_error error;
    framer->sender = cw_btpu_sender_new(&sending, pull, &framer->queue, &error);
    if (!framer->sender || !open_tally(&settings, &framer->tally, &error)) {
        cw_problem_from(problem, framer->sender ? CW_PROBLEM_SYSTEM : CW_PROBLEM_INVALID, &error);
        cw_btpu_sender_free(framer->sender);
        free(framer);
        return NULL;
    }
    cw_btpu_sender_set_rate(framer->sender, settings.rate, settings.overhead);
    if (framer->tally)
        cw_btpu_sender_use_tally(framer->sender, cw_tally_file_tally(framer->tally));
    return framer;
}

void cw_framer_free(cw_framer *framer)
{
    if (!framer)
        return;
    framer->closing = true;
    cw_framer_recall(framer);
    cw_btpu_sender_free(framer->sender);
    cw_tally_file_close(framer->tally);
    free(framer);
}

size_t cw_framer_pdu_size(const cw_framer *framer)
{
    return framer->pdu_size;
}

bool cw_framer_add(cw_framer *framer, const cw_shipment *shipment, cw_problem *problem)
{
    if (framer->closing)
        return cw_problem_from(problem, CW_PROBLEM_STOPPED,
                               &(cw_error){"the framer is being freed"});
    cw_queued_bundle *queued = cw_queued_bundle_new(shipment, framer->max_bundle_size, problem);
    if (!queued)
        return false;
    if (!cw_send_queue_has_room(&framer->queue, queued)) {
        cw_queued_bundle_free(queued);
        return cw_problem_from(problem, CW_PROBLEM_AGAIN,
                               &(cw_error){"the queue is full; take PDUs and confirm them"});
    }
    queued->outgoing.done = finish;
    queued->outgoing.written = written;
    cw_send_queue_accept(&framer->queue, queued);
    return true;
}

size_t cw_framer_next(cw_framer *framer, uint8_t *pdu, int64_t now)
{
    return cw_btpu_sender_fill(framer->sender, pdu, now);
}

int64_t cw_framer_deadline(const cw_framer *framer)
{
    return cw_btpu_sender_deadline(framer->sender);
}

void cw_framer_confirm(cw_framer *framer)
{
    cw_btpu_sender_confirm(framer->sender);
}

void cw_framer_recall(cw_framer *framer)
{
    cw_list waiting;
    cw_list_init(&waiting);
    cw_send_queue_clear(&framer->queue, &waiting);
    cw_btpu_sender_recall(framer->sender);
    cw_send_queue_return(&waiting);
}

void cw_framer_count(const cw_framer *framer, cw_counter_fn *report, void *context)
{
    cw_btpu_link_count_sender(framer->sender, report, context);
}

static void deliver(void *context, cw_buffer *bundle)
{
    cw_deframer *deframer = context;
    deframer->arrived(deframer->context, cw_arrival_new(bundle));
}

cw_deframer *cw_deframer_new(const cw_options *options, cw_arrival_fn *arrived, void *context,
                             cw_problem *problem)
{
    cw_link_settings settings = settings_of(options);
    cw_btpu_receiver_options receiving = cw_btpu_link_receiving(&settings);
    if (!cw_link_key_given(&settings, "reassembly_memory"))
        receiving.max_memory =
            CW_MAX(receiving.max_memory, cw_saturate_size(UINT64_C(4) * receiving.max_bundle_size));
    cw_deframer *deframer = CW_NEW(cw_deframer);
    *deframer = (cw_deframer){.arrived = arrived, .context = context};

    cw_error error;
    deframer->receiver = cw_btpu_receiver_new(&receiving, deliver, deframer, &error);
    if (!deframer->receiver || !open_tally(&settings, &deframer->tally, &error)) {
        cw_problem_from(problem, deframer->receiver ? CW_PROBLEM_SYSTEM : CW_PROBLEM_INVALID,
                        &error);
        cw_deframer_free(deframer);
        return NULL;
    }
    if (deframer->tally)
        cw_btpu_receiver_use_tally(deframer->receiver, cw_tally_file_tally(deframer->tally));
    return deframer;
}

void cw_deframer_free(cw_deframer *deframer)
{
    if (!deframer)
        return;
    if (deframer->receiver)
        cw_btpu_receiver_flush(deframer->receiver, deframer->now);
    cw_btpu_receiver_free(deframer->receiver);
    cw_tally_file_close(deframer->tally);
    free(deframer);
}

void cw_deframer_push(cw_deframer *deframer, uint64_t channel, const uint8_t *pdu, size_t size,
                      int64_t now)
{
    cw_span key = {(const uint8_t *)&channel, sizeof channel};
    deframer->now = now;
    cw_btpu_receiver_push(deframer->receiver, key, (cw_span){pdu, size}, now);
}

int64_t cw_deframer_expire(cw_deframer *deframer, int64_t now)
{
    deframer->now = now;
    cw_btpu_receiver_expire(deframer->receiver, now);
    return cw_btpu_receiver_deadline(deframer->receiver);
}

void cw_deframer_count(const cw_deframer *deframer, cw_counter_fn *report, void *context)
{
    cw_btpu_link_count_receiver(deframer->receiver, report, context);
}
