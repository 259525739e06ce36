#include "plugins/ud3tn/outbound.h"

#include <causeway/carrier.h>
#include <pthread.h>
#include <stdatomic.h>
#include <string.h>

#include "base/log.h"
#include "plugins/library/api.h"

/* Bundle Age is settled on the way into the carrier, so its queue is kept short. */
enum {
    CARRIER_BUNDLES = 256,
    CARRIER_BYTES = 256 << 10,
};

struct cw_ud3tn_outbound {
    const cw_ud3tn_sections *sections;
    const cw_ud3tn_sender *sender;
    pthread_mutex_t lock; /* It is never held while the sender is called. */
    pthread_cond_t idle;  /* This is signalled when the last job finishes or a contact ends. */
    cw_list contacts;
    size_t contact_count, unfinished;
    bool stopping;
};

typedef struct contact {
    cw_list node;
    cw_ud3tn_outbound *outbound;
    char *address;
    cw_options *options;

    /* The outbound's lock guards these. */
    pthread_cond_t wake;
    cw_carrier *carrier;
    cw_list backlog;
    size_t bundles, bytes; /* These count what is in the backlog or the carrier. */
    bool wanted;
    bool ended; /* This carrier must close, even if the address is wanted again. */

    pthread_mutex_t reporting; /* This keeps the reports in order. */
    bool reported;
    atomic_bool up;
} contact;

typedef struct packed_job {
    contact *contact;
    cw_ud3tn_job *job;
    cw_buffer *bytes;
} packed_job;

static void finish(contact *self, cw_ud3tn_job *job, bool sent)
{
    cw_ud3tn_outbound *outbound = self->outbound;
    size_t size = job->size;
    outbound->sender->finish(job, sent);

    pthread_mutex_lock(&outbound->lock);
    self->bundles--;
    self->bytes -= size;
    if (--outbound->unfinished == 0)
        pthread_cond_broadcast(&outbound->idle);
    pthread_mutex_unlock(&outbound->lock);
}

static void on_done(void *context, cw_outcome outcome)
{
    packed_job *done = context;
    cw_buffer_release(done->bytes);
    finish(done->contact, done->job, outcome == CW_SENT);
    free(done);
}

static void send_job(contact *self, cw_carrier *carrier, cw_ud3tn_job *job)
{
    cw_buffer *bytes = self->outbound->sender->pack(job);
    if (!bytes) {
        finish(self, job, false);
        return;
    }
    packed_job *next = CW_NEW(packed_job);
    *next = (packed_job){self, job, bytes};
    cw_shipment shipment = {.struct_size = sizeof shipment,
                            .data = bytes->data,
                            .size = bytes->size,
                            .done = on_done,
                            .context = next};
    cw_problem problem;
    cw_result result = cw_carrier_send(carrier, &shipment, CW_FOREVER, &problem);
    if (result == CW_FAILED)
        cw_log_warning("%s: %s", self->address, problem.message);
    if (result != CW_OK)
        on_done(next, CW_RETURNED);
}

/* A `first` report gives way to any that the carrier has made meanwhile. */
static void report(contact *self, bool up, bool first)
{
    pthread_mutex_lock(&self->reporting);
    if (!first || !self->reported) {
        self->reported = true;
        self->up = up;
        self->outbound->sender->link_changed(self->address, up);
    }
    pthread_mutex_unlock(&self->reporting);
}

static void on_changed(void *context, bool up)
{
    report(context, up, false);
}

static cw_carrier *open_carrier(contact *self)
{
    cw_carrier_host host = {.struct_size = sizeof host,
                            .directions = CW_SEND,
                            .send_bytes = CARRIER_BYTES,
                            .send_bundles = CARRIER_BUNDLES,
                            .context = self,
                            .changed = on_changed};
    cw_problem problem;
    self->reported = false;
    cw_carrier *carrier = cw_carrier_open(self->options, &host, &problem);
    if (!carrier)
        cw_log_error("cannot send to %s: %s", self->address, problem.message);
    else if (cw_carrier_is_up(carrier, NULL))
        report(self, true, true);
    return carrier;
}

/* These two are entered and left with the lock held. */
static void serve(contact *self)
{
    pthread_mutex_t *lock = &self->outbound->lock;
    while (!self->ended) {
        cw_ud3tn_job *job = CW_LIST_SHIFT(&self->backlog, cw_ud3tn_job, node);
        if (!job) {
            pthread_cond_wait(&self->wake, lock);
            continue;
        }
        pthread_mutex_unlock(lock);
        send_job(self, self->carrier, job);
        pthread_mutex_lock(lock);
    }
}

static void close_contact(contact *self)
{
    cw_carrier *carrier = self->carrier;
    self->carrier = NULL;
    cw_list unsent;
    cw_list_init(&unsent);
    cw_list_splice(&unsent, &self->backlog);

    pthread_mutex_unlock(&self->outbound->lock);
    cw_carrier_close(carrier);
    report(self, false, false);
    for (cw_ud3tn_job *job; (job = CW_LIST_SHIFT(&unsent, cw_ud3tn_job, node));)
        finish(self, job, false);
    pthread_mutex_lock(&self->outbound->lock);
}

static void forget(contact *self)
{
    cw_list_remove(&self->node);
    self->outbound->contact_count--;
    pthread_cond_broadcast(&self->outbound->idle);
    pthread_cond_destroy(&self->wake);
    pthread_mutex_destroy(&self->reporting);
    cw_options_free(self->options);
    free(self->address);
    free(self);
}

/*
 * One thread serves an address through contacts that follow one another closely, so that its
 * reports stay in order.
 */
static void *run(void *context)
{
    contact *self = context;
    pthread_mutex_t *lock = &self->outbound->lock;
    pthread_mutex_lock(lock);
    do {
        self->ended = !self->wanted;
        pthread_mutex_unlock(lock);
        cw_carrier *carrier = open_carrier(self);
        pthread_mutex_lock(lock);
        self->carrier = carrier;
        if (carrier)
            serve(self);
        else
            self->wanted = false;
        close_contact(self);
    } while (self->wanted || !cw_list_empty(&self->backlog));
    forget(self);
    pthread_mutex_unlock(lock);
    return NULL;
}

static contact *find(cw_ud3tn_outbound *outbound, const char *address)
{
    CW_LIST_EACH(each, &outbound->contacts, contact, node)
        if (strcmp(each->address, address) == 0)
            return each;
    return NULL;
}

static bool add(cw_ud3tn_outbound *outbound, const char *address, cw_error *error)
{
    if (outbound->contact_count == CW_UD3TN_CONTACTS_MAX)
        return cw_fail(error, "%d addresses are in contact already", CW_UD3TN_CONTACTS_MAX);
    cw_options *options = cw_ud3tn_sections_toward(outbound->sections, address, error);
    if (!options)
        return false;

    contact *self = CW_NEW(contact);
    *self = (contact){.outbound = outbound,
                      .address = cw_strdup(address),
                      .options = options,
                      .wake = PTHREAD_COND_INITIALIZER,
                      .wanted = true,
                      .reporting = PTHREAD_MUTEX_INITIALIZER};
    cw_list_init(&self->backlog);
    cw_list_append(&outbound->contacts, &self->node);
    outbound->contact_count++;

    pthread_t thread;
    int failure = pthread_create(&thread, NULL, run, self);
    if (failure) {
        forget(self);
        return cw_fail(error, "cannot start a thread: %s", strerror(failure));
    }
    pthread_detach(thread);
    return true;
}

cw_ud3tn_outbound *cw_ud3tn_outbound_new(const cw_ud3tn_sections *sections,
                                         const cw_ud3tn_sender *sender)
{
    cw_ud3tn_outbound *outbound = CW_NEW(cw_ud3tn_outbound);
    *outbound = (cw_ud3tn_outbound){.sections = sections,
                                    .sender = sender,
                                    .lock = PTHREAD_MUTEX_INITIALIZER,
                                    .idle = PTHREAD_COND_INITIALIZER};
    cw_list_init(&outbound->contacts);
    return outbound;
}

cw_ud3tn_contact_state cw_ud3tn_outbound_start(cw_ud3tn_outbound *outbound, const char *address)
{
    cw_error error = {"uD3TN is stopping"};
    cw_ud3tn_contact_state state = CW_UD3TN_CONTACT_PENDING;
    pthread_mutex_lock(&outbound->lock);
    contact *known = find(outbound, address);
    if (outbound->stopping || (!known && !add(outbound, address, &error))) {
        state = CW_UD3TN_CONTACT_REFUSED;
    } else if (known) {
        known->wanted = true;
        if (known->up && !known->ended)
            state = CW_UD3TN_CONTACT_UP;
    }
    pthread_mutex_unlock(&outbound->lock);
    if (state == CW_UD3TN_CONTACT_REFUSED)
        cw_log_error("cannot send to %s: %s", address, error.message);
    return state;
}

static void end(contact *self)
{
    self->wanted = false;
    self->ended = true;
    if (self->carrier)
        cw_carrier_stop(self->carrier);
    pthread_cond_signal(&self->wake);
}

bool cw_ud3tn_outbound_end(cw_ud3tn_outbound *outbound, const char *address)
{
    pthread_mutex_lock(&outbound->lock);
    contact *known = find(outbound, address);
    bool was_wanted = known && known->wanted;
    if (was_wanted)
        end(known);
    pthread_mutex_unlock(&outbound->lock);
    return was_wanted;
}

static bool has_room(const contact *self, size_t size)
{
    return self->bundles == 0 || (self->bundles < CW_UD3TN_BACKLOG_BUNDLES &&
                                  self->bytes + size <= CW_UD3TN_BACKLOG_BYTES);
}

void cw_ud3tn_outbound_send(cw_ud3tn_outbound *outbound, const char *address, cw_ud3tn_job *job)
{
    const char *refusal = NULL;
    pthread_mutex_lock(&outbound->lock);
    contact *known = find(outbound, address);
    if (!known || !known->wanted) {
        refusal = "the contact has ended";
    } else if (!has_room(known, job->size)) {
        refusal = "the backlog is full";
    } else {
        cw_list_append(&known->backlog, &job->node);
        known->bundles++;
        known->bytes += job->size;
        outbound->unfinished++;
        pthread_cond_signal(&known->wake);
    }
    pthread_mutex_unlock(&outbound->lock);
    if (refusal) {
        cw_log_warning("cannot send a bundle to %s: %s", address, refusal);
        outbound->sender->finish(job, false);
    }
}

uint64_t cw_ud3tn_outbound_max_bundle_size(cw_ud3tn_outbound *outbound)
{
    uint64_t least = UINT64_MAX;
    for (size_t i = 0; i < outbound->sections->count; i++)
        least = CW_MIN(least, cw_options_max_bundle_size(outbound->sections->items[i].options));
    pthread_mutex_lock(&outbound->lock);
    CW_LIST_EACH(each, &outbound->contacts, contact, node)
        least = CW_MIN(least, cw_options_max_bundle_size(each->options));
    pthread_mutex_unlock(&outbound->lock);
    return least;
}

void cw_ud3tn_outbound_stop(cw_ud3tn_outbound *outbound, cw_duration grace)
{
    pthread_mutex_lock(&outbound->lock);

    /* The last repairs or repeats leave a fade after their bundles. */
    cw_duration fade = 0;
    CW_LIST_EACH(each, &outbound->contacts, contact, node)
        fade = CW_MAX(fade, each->options->settings.fade);
    cw_ticks until = cw_ticks_now() + grace + 2 * fade;
    struct timespec deadline = cw_to_timespec(until);

    outbound->stopping = true;
    int late = 0;
    while (outbound->unfinished && !late)
        late = pthread_cond_clockwait(&outbound->idle, &outbound->lock, CLOCK_MONOTONIC, &deadline);
    size_t unsent = outbound->unfinished;
    CW_LIST_EACH(each, &outbound->contacts, contact, node)
        end(each);
    while (outbound->contact_count)
        pthread_cond_wait(&outbound->idle, &outbound->lock);
    pthread_mutex_unlock(&outbound->lock);
    if (unsent)
        cw_log_warning("stopped with bundles unsent: %zu", unsent);
}

void cw_ud3tn_outbound_free(cw_ud3tn_outbound *outbound)
{
    pthread_cond_destroy(&outbound->idle);
    pthread_mutex_destroy(&outbound->lock);
    free(outbound);
}
