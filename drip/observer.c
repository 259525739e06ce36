/* Frames become senders and claims. A claim is held until its key and its chain have come. */
#include "drip/observer.h"

#include <math.h>

#include "base/growth.h"
#include "drip/cshake.h"
#include "drip/observer/claim.h"

enum {
    DEFAULT_SENDERS = 1024,
    SENDERS_MAX = 1 << 20,
    KEYS_A_SENDER = 4,
    HELD_A_SENDER = 4,     /* This is an average over all senders. */
    HELD_OF_ONE_MAX = 360, /* A chain may take five minutes to come. */
};

struct cw_drip_observer {
    cw_drip_observer_options options;
    cw_keyring keyring;
    cw_slru senders;
    cw_list arrivals;  /* These are the senders, in order of appearance. */
    cw_list unsettled; /* These senders may have changed state. */
    cw_list held;      /* These claims wait for a key or a chain. The oldest comes first. */
    size_t held_count;
    uint64_t chains;
};

static bool adopt_options(cw_drip_observer_options *options, const cw_drip_observer_options *given,
                          cw_error *error)
{
    if (!cw_struct_adopt(options, sizeof *options, given,
                         CW_SIZE_THROUGH(cw_drip_observer_options, check), error))
        return false;
    if (!options->tolerance)
        options->tolerance = 10 * CW_SECOND;
    if (!options->max_senders)
        options->max_senders = DEFAULT_SENDERS;
    if (options->tolerance < 0 || options->tolerance > CW_HOUR / 2)
        return cw_fail(error, "the tolerance must be at most 30 minutes");
    return options->max_senders <= SENDERS_MAX ||
           cw_fail(error, "there may be at most %d senders", SENDERS_MAX);
}

cw_drip_observer *cw_drip_observer_new(const cw_drip_observer_options *options,
                                       cw_drip_problem *problem)
{
    cw_drip_observer_options adopted;
    cw_error error;
    if (!adopt_options(&adopted, options, &error)) {
        cw_drip_problem_from(problem, &error);
        return NULL;
    }
    cw_drip_observer *it = CW_NEW(cw_drip_observer);
    it->options = adopted;
    cw_keyring_init(&it->keyring, KEYS_A_SENDER * adopted.max_senders, adopted.tolerance);
    cw_slru_init(&it->senders, adopted.max_senders);
    cw_list_init(&it->arrivals);
    cw_list_init(&it->unsettled);
    cw_list_init(&it->held);
    return it;
}

/* ---- Senders ---- */

static void drop_claim(cw_drip_observer *it, cw_claim *claim)
{
    cw_list_remove(&claim->node);
    cw_list_remove(&claim->sender_node);
    claim->sender->held_count--;
    it->held_count--;
    free(claim);
}

static void announce(const cw_drip_observer *it, cw_observed_sender *sender, bool last)
{
    if (it->options.on_sender)
        it->options.on_sender(it->options.context, &sender->shown, last);
}

static void forget(cw_drip_observer *it, cw_observed_sender *sender)
{
    announce(it, sender, true);
    CW_LIST_EACH(claim, &sender->held, cw_claim, sender_node)
        drop_claim(it, claim);
    cw_slru_remove(&it->senders, &sender->entry);
    cw_list_remove(&sender->arrival);
    free(sender);
}

void cw_drip_observer_free(cw_drip_observer *observer)
{
    if (!observer)
        return;
    CW_LIST_EACH(sender, &observer->arrivals, cw_observed_sender, arrival)
        forget(observer, sender);
    cw_slru_free(&observer->senders);
    cw_keyring_free(&observer->keyring);
    free(observer);
}

static cw_observed_sender *sender_of(cw_drip_observer *it, const cw_drip_frame *frame)
{
    uint8_t name[CW_SLRU_NAME_SIZE] = {frame->address != NULL};
    if (frame->address)
        memcpy(name + 1, frame->address, CW_ASTM_ADDRESS_SIZE);
    if (frame->observer)
        cw_store_be64(name + sizeof name / 2, cw_hash(frame->observer, strlen(frame->observer)));
    cw_observed_sender *sender = CW_SLRU_FIND(&it->senders, name, cw_observed_sender);
    if (sender)
        return sender;

    cw_observed_sender *victim = CW_SLRU_VICTIM(&it->senders, cw_observed_sender);
    if (victim)
        forget(it, victim);
    sender = cw_observed_sender_new(frame);
    cw_slru_add(&it->senders, &sender->entry, name);
    cw_list_append(&it->arrivals, &sender->arrival);
    return sender;
}

static void note(cw_drip_observer *it, cw_observed_sender *sender, cw_drip_state evidence,
                 const char *reason)
{
    cw_observed_sender_note(sender, evidence, reason);
    if (cw_list_empty(&sender->unsettled))
        cw_list_append(&it->unsettled, &sender->unsettled);
}

/*
 * States change only once all the evidence is in, so that no sender shows as Verified on its way to
 * Questionable.
 */
static void settle(cw_drip_observer *it)
{
    for (cw_observed_sender *sender;
         (sender = CW_LIST_SHIFT(&it->unsettled, cw_observed_sender, unsettled));) {
        cw_drip_state before = sender->shown.state;
        sender->shown.state = cw_observed_sender_state(sender);
        if (sender->shown.state != before || !sender->announced)
            announce(it, sender, false);
        sender->announced = true;
    }
}

static void locate(const cw_drip_observer *it, cw_observed_sender *sender, const cw_heard *heard,
                   bool verified)
{
    cw_drip_location location;
    cw_drip_content content = cw_heard_content(heard, &location);
    if (!content.location || isnan(location.latitude))
        return;
    cw_observed_sender_locate(sender, &content, verified);
    if (it->options.on_location)
        it->options.on_location(it->options.context, &sender->shown, &content, verified);
}

/* ---- Claims ---- */

static void ask_for(const cw_drip_observer *it, const cw_det *det)
{
    if (it->options.on_unknown)
        it->options.on_unknown(it->options.context, det);
}

/* Anyone can repeat a Link, so one that passes says nothing of its sender. */
static void apply(cw_drip_observer *it, cw_claim *claim)
{
    const cw_drip_auth *auth = &claim->auth;
    cw_observed_sender *sender = claim->sender;
    bool link = auth->kind == CW_DRIP_LINK, proves = !link && auth->verdict == CW_DRIP_PASSED;
    if (proves || claim->messages.count)
        cw_observed_sender_note_signer(sender, &auth->signer, proves);
    if (proves) {
        note(it, sender, claim->trust == CW_DRIP_ANCHOR ? CW_DRIP_VERIFIED : CW_DRIP_TRUSTED, NULL);
        cw_slru_protect(&it->senders, &sender->entry);
        for (size_t i = 0; i < claim->messages.count; i++)
            locate(it, sender, &claim->messages.heard[i], true);
    } else if (auth->verdict == CW_DRIP_FAILED) {
        note(it, sender, CW_DRIP_UNVERIFIED, auth->reason);
    } else if (!link) {
        note(it, sender, CW_DRIP_UNVERIFIABLE, auth->reason);
    } else if (cw_observed_sender_state(sender) < CW_DRIP_UNVERIFIABLE) {
        note(it, sender, CW_DRIP_UNVERIFIABLE, "it has sent only endorsements, which anyone can");
    }
    if (it->options.on_auth)
        it->options.on_auth(it->options.context, &sender->shown, auth);
}

static void hold(cw_drip_observer *it, const cw_claim *claim)
{
    cw_observed_sender *sender = claim->sender;
    if (sender->held_count == HELD_OF_ONE_MAX)
        drop_claim(it, CW_CONTAINER(sender->held.next, cw_claim, sender_node));
    else if (it->held_count == HELD_A_SENDER * it->options.max_senders)
        drop_claim(it, CW_CONTAINER(it->held.next, cw_claim, node));

    cw_claim *copy = CW_NEW(cw_claim);
    *copy = *claim;
    copy->auth.held = true;
    cw_list_append(&it->held, &copy->node);
    cw_list_append(&sender->held, &copy->sender_node);
    sender->held_count++;
    it->held_count++;
    ask_for(it, &claim->auth.signer);
}

/*
 * Judges held claims again. Only a new chain to an anchor affects all of them, and an attacker
 * cannot make one.
 */
static void release(cw_drip_observer *it, const cw_det *det, cw_keyring_change change)
{
    it->chains += change.chain;
    if (!change.key && !change.chain)
        return;
    CW_LIST_EACH(claim, &it->held, cw_claim, node) {
        if (!change.chain && !cw_det_equal(&claim->auth.signer, det))
            continue;
        if (cw_claim_judge(claim, &it->keyring, &it->options))
            apply(it, claim);
        if (!claim->waits)
            drop_claim(it, claim);
    }
}

static void learn(cw_drip_observer *it, const cw_drip_endorsement *endorsement)
{
    cw_drip_signed link = cw_drip_endorsement_read(endorsement);
    release(it, &link.subject, cw_keyring_add_endorsement(&it->keyring, endorsement));
    if (!cw_keyring_trust(&it->keyring, &link.signer, CW_ALWAYS))
        ask_for(it, &link.signer);
}

static void consider(cw_drip_observer *it, cw_claim *claim, const cw_drip_frame *frame,
                     cw_astm_run pack)
{
    if (!cw_claim_prepare(claim, frame, pack, it->options.tolerance)) {
        note(it, claim->sender, CW_DRIP_UNSUPPORTED, "its SAM Type or suite is not supported");
        return;
    }
    cw_claim_judge(claim, &it->keyring, &it->options);
    apply(it, claim);
    if (claim->waits)
        hold(it, claim);

    const cw_drip_endorsement *endorsement = (const cw_drip_endorsement *)(claim->sam.bytes + 1);
    if (claim->auth.kind == CW_DRIP_LINK && claim->auth.signature != CW_DRIP_INVALID &&
        cw_drip_endorsement_check(endorsement, NULL))
        learn(it, endorsement);
}

/* ---- Frames ---- */

/* Returns true for a page that may be DRIP's. */
static bool hear_message(cw_drip_observer *it, cw_observed_sender *sender, const cw_heard *heard,
                         uint64_t pack_hash)
{
    const cw_astm_message *message = &heard->message;
    if (cw_astm_is_plain(message)) {
        uint64_t hash = cw_history_hash(&sender->history, message);
        if (cw_history_add(&sender->history, heard, hash, pack_hash ? pack_hash : hash)) {
            cw_observed_sender_describe(sender, message);
            locate(it, sender, heard, false);
        }
    }
    if (cw_astm_type_of(message) != CW_ASTM_AUTH ||
        cw_drip_page_auth_type(message) == CW_DRIP_AUTH_NONE)
        return false;
    bool ours = cw_drip_page_auth_type(message) == CW_DRIP_AUTH_SAM;
    if (ours)
        note(it, sender, CW_DRIP_PARTIAL, "pages are missing");
    else
        note(it, sender, CW_DRIP_UNSUPPORTED, "its Authentication Type is not supported");
    return ours;
}

static void hear_single(cw_drip_observer *it, cw_observed_sender *sender,
                        const cw_drip_frame *frame, const cw_astm_message *message)
{
    cw_drip_sam sam;
    if (!hear_message(it, sender, &(cw_heard){*message, frame->time}, 0))
        return;
    const cw_drip_assembly *whole = cw_drip_reassemble(&sender->reassembly, message, frame, &sam);
    if (!whole)
        return;
    cw_claim claim = {.sender = sender,
                      .sam = sam,
                      .auth = {.time = whole->first, .repaired = whole->pages.repaired}};
    consider(it, &claim, frame, (cw_astm_run){0});

    /* A later Manifest may list this authentication message. */
    cw_astm_run pages = cw_drip_pages_run(&whole->pages);
    uint64_t hash = cw_drip_hash(cw_astm_span(pages.messages, pages.count));
    cw_history_add(&sender->history, &(cw_heard){*message, frame->time}, hash, hash);
}

static void hear_pack(cw_drip_observer *it, cw_observed_sender *sender, const cw_drip_frame *frame,
                      cw_astm_run run)
{
    uint64_t hash = cw_drip_hash((cw_span){frame->data, frame->size});
    cw_drip_pages pages = {0};
    cw_astm_message others[CW_ASTM_PACK_MESSAGES];
    size_t count = 0;
    for (const cw_astm_message *each = run.messages; each < run.messages + run.count; each++) {
        if (hear_message(it, sender, &(cw_heard){*each, frame->time}, hash))
            cw_drip_pages_add(&pages, each);
        else if (cw_astm_type_of(each) != CW_ASTM_AUTH)
            others[count++] = *each;
    }
    if (run.count && !count)
        cw_history_add(&sender->history, &(cw_heard){*run.messages, frame->time}, hash, hash);

    cw_claim claim = {.sender = sender, .auth.time = frame->time};
    if (cw_drip_pages_read(&pages, &claim.sam)) {
        claim.auth.repaired = pages.repaired;
        consider(it, &claim, frame, (cw_astm_run){others, count});
    }
}

static bool adopt_frame(cw_drip_frame *frame, const cw_drip_frame *given, cw_astm_run *run,
                        cw_error *error)
{
    if (!cw_struct_adopt(frame, sizeof *frame, given, CW_SIZE_THROUGH(cw_drip_frame, range), error))
        return false;
    if (frame->time < 0 || frame->time > CW_ASTM_END)
        return cw_fail(error, "the time of reception is before 1970 or after February 2155");
    cw_span bytes = {frame->data, frame->size};
    bool opened = cw_astm_open(&bytes, run, error);
    frame->size = bytes.size;
    return opened;
}

bool cw_drip_observer_hear(cw_drip_observer *observer, const cw_drip_frame *frame,
                           cw_drip_problem *problem)
{
    cw_drip_frame heard;
    cw_astm_run run;
    cw_error error;
    if (!adopt_frame(&heard, frame, &run, &error))
        return cw_drip_problem_from(problem, &error);

    cw_observed_sender *sender = sender_of(observer, &heard);
    sender->shown.frames++;
    sender->shown.first_heard = CW_MIN(sender->shown.first_heard, heard.time);
    sender->shown.last_heard = CW_MAX(sender->shown.last_heard, heard.time);
    note(observer, sender, CW_DRIP_NONE, NULL);
    if (cw_astm_is_pack((cw_span){heard.data, heard.size}))
        hear_pack(observer, sender, &heard, run);
    else
        hear_single(observer, sender, &heard, run.messages);
    settle(observer);
    return true;
}

/* ---- Keys from elsewhere than the air ---- */

bool cw_drip_observer_learn_key(cw_drip_observer *observer, const cw_det *det, const uint8_t *key,
                                cw_error *error)
{
    if (!cw_det_check_key(det, key, error))
        return false;
    release(observer, det, cw_keyring_add_key(&observer->keyring, det, key));
    settle(observer);
    return true;
}

bool cw_drip_observer_add_key(cw_drip_observer *observer, const cw_det *det, const uint8_t *key,
                              cw_drip_trust trust, cw_drip_problem *problem)
{
    cw_error error;
    if (trust > CW_DRIP_TRUSTED_ANCHOR)
        return cw_drip_fail(problem, "%u is not a cw_drip_trust", trust);
    if (!cw_det_check_key(det, key, &error))
        return cw_drip_problem_from(problem, &error);
    if (cw_keyring_has_other(&observer->keyring, det, key))
        return cw_drip_fail(problem, "%s has another key already", cw_det_format(det).text);
    cw_keyring_change change = cw_keyring_add_key(&observer->keyring, det, key);
    cw_keyring_pin(&observer->keyring, det, trust);
    change.chain = trust != CW_DRIP_KEY_ONLY;
    release(observer, det, change);
    settle(observer);
    return true;
}

bool cw_drip_observer_add_endorsement(cw_drip_observer *observer,
                                      const cw_drip_endorsement *endorsement,
                                      cw_drip_problem *problem)
{
    cw_error error;
    if (!cw_drip_endorsement_check(endorsement, &error))
        return cw_drip_problem_from(problem, &error);
    cw_drip_signed link = cw_drip_endorsement_read(endorsement);
    const uint8_t *key = cw_keyring_find(&observer->keyring, &link.signer);
    if (key && !cw_drip_verify(&link, key))
        return cw_drip_fail(problem, "the endorsement of %s is forged or damaged",
                            cw_det_format(&link.subject).text);
    learn(observer, endorsement);
    settle(observer);
    return true;
}

const cw_drip_sender *cw_drip_observer_next(const cw_drip_observer *observer,
                                            const cw_drip_sender *sender)
{
    const cw_list *node = sender ? CW_CONTAINER(sender, cw_observed_sender, shown)->arrival.next
                                 : observer->arrivals.next;
    return node == &observer->arrivals ? NULL
                                       : &CW_CONTAINER(node, cw_observed_sender, arrival)->shown;
}

void cw_drip_observer_each_endorsement(cw_drip_observer *observer, cw_endorsement_fn *visit,
                                       void *context)
{
    cw_keyring_each(&observer->keyring, visit, context);
}

uint64_t cw_drip_observer_chains(const cw_drip_observer *observer)
{
    return observer->chains;
}

const char *cw_drip_state_name(cw_drip_state state)
{
    static const char *const names[] = {"none",         "partial",      "unsupported",
                                        "unverifiable", "verified",     "trusted",
                                        "unverified",   "questionable", "conflicting"};
    return state < CW_COUNT(names) ? names[state] : "unknown";
}
