/* Frames become senders and claims. A claim is held until its key and its chain have come. */
#include "drip/observer.h"

#include "base/growth.h"
#include "drip/cshake.h"
#include "drip/observer/roster.h"

enum {
    DEFAULT_SENDERS = 1024,
    SENDERS_MAX = 1 << 20,
    KEYS_A_SENDER = 4,
};

struct cw_drip_observer {
    cw_drip_observer_options options;
    cw_keyring keyring;
    cw_roster roster;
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
    cw_roster_init(&it->roster, &it->options);
    return it;
}

void cw_drip_observer_free(cw_drip_observer *observer)
{
    if (!observer)
        return;
    cw_roster_free(&observer->roster);
    cw_keyring_free(&observer->keyring);
    free(observer);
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
    if (proves) {
        cw_roster_note(&it->roster, sender,
                       claim->trust == CW_DRIP_ANCHOR ? CW_DRIP_VERIFIED : CW_DRIP_TRUSTED, NULL);
        cw_slru_protect(&it->roster.senders, &sender->entry);
        for (size_t i = 0; i < claim->messages.count; i++)
            cw_roster_show(&it->roster, sender, &claim->messages.heard[i], true);
    } else if (auth->verdict == CW_DRIP_FAILED) {
        cw_roster_note(&it->roster, sender, CW_DRIP_UNVERIFIED, auth->reason);
    } else if (!link) {
        cw_roster_note(&it->roster, sender, CW_DRIP_UNVERIFIABLE, auth->reason);
    } else if (cw_observed_sender_state(sender) < CW_DRIP_UNVERIFIABLE) {
        cw_roster_note(&it->roster, sender, CW_DRIP_UNVERIFIABLE,
                       "it has sent only endorsements, which anyone can");
    }
    if (it->options.on_auth)
        it->options.on_auth(it->options.context, &sender->shown, auth);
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
    CW_LIST_EACH(claim, &it->roster.held.claims, cw_claim, node) {
        if (!change.chain && !cw_det_equal(&claim->auth.signer, det))
            continue;
        if (cw_claim_judge(claim, &it->keyring, &it->options))
            apply(it, claim);
        if (!claim->waits)
            cw_held_claims_drop(&it->roster.held, claim);
    }
}

static void learn(cw_drip_observer *it, const cw_drip_endorsement *endorsement)
{
    cw_drip_signed link = cw_drip_endorsement_read(endorsement);
    release(it, &link.subject, cw_keyring_add_endorsement(&it->keyring, endorsement));
    if (!cw_keyring_trust(&it->keyring, &link.signer, CW_ALWAYS))
        ask_for(it, &link.signer);
}

/*
 * Radios and transmitters repeat messages, and a copy adds nothing. After the time for which its
 * content is fresh, a copy is judged again, as the replay that it then is.
 */
static bool is_repeat(const cw_drip_observer *it, const cw_claim *claim, cw_drip_kind kind,
                      uint64_t hash)
{
    cw_duration window = kind == CW_DRIP_LINK       ? CW_SECOND / 2
                         : kind == CW_DRIP_MANIFEST ? CW_HISTORY_REACH
                                                    : it->options.tolerance;
    const struct cw_recent_claim *recent = claim->sender->recent;
    for (size_t i = 0; i < CW_SENDER_RECENT; i++)
        if (recent[i].hash == hash && llabs(claim->auth.time - recent[i].time) <= window)
            return true;
    return false;
}

/* Returns false for a repeat. */
static bool consider(cw_drip_observer *it, cw_claim *claim, const cw_drip_signed *parsed,
                     const cw_drip_frame *frame)
{
    uint64_t hash = cw_hash(claim->sam.bytes, claim->sam.size);
    if (is_repeat(it, claim, parsed->kind, hash))
        return false;
    cw_claim_prepare(claim, parsed, frame, &it->roster.open->history, it->options.tolerance);
    cw_claim_judge(claim, &it->keyring, &it->options);
    cw_roster_bind(&it->roster, claim);
    apply(it, claim);

    /* A Manifest that found no Location gets another chance, since that may be repeated too. */
    cw_observed_sender *sender = claim->sender;
    if (claim->auth.verdict != CW_DRIP_UNDECIDED || claim->waits)
        sender->recent[sender->recent_count++ % CW_SENDER_RECENT] =
            (struct cw_recent_claim){hash, claim->auth.time};
    if (claim->waits) {
        cw_held_claims_add(&it->roster.held, claim);
        ask_for(it, &claim->auth.signer);
    }

    const cw_drip_endorsement *endorsement = (const cw_drip_endorsement *)(claim->sam.bytes + 1);
    if (claim->auth.kind == CW_DRIP_LINK && claim->auth.signature != CW_DRIP_INVALID &&
        cw_drip_endorsement_check(endorsement, NULL))
        learn(it, endorsement);
    return true;
}

/* ---- Frames ---- */

static bool is_drip_page(const cw_astm_message *message)
{
    return cw_astm_type_of(message) == CW_ASTM_AUTH &&
           cw_drip_page_auth_type(message) == CW_DRIP_AUTH_SAM;
}

static void hear_message(cw_drip_observer *it, cw_observed_sender *sender, const cw_heard *heard,
                         uint64_t pack_hash)
{
    const cw_astm_message *message = &heard->message;
    cw_history *history = &it->roster.open->history;
    if (cw_astm_is_plain(message)) {
        uint64_t hash = cw_history_hash(history, message);
        if (cw_history_add(history, heard, hash, pack_hash ? pack_hash : hash, sender->serial))
            cw_roster_show(&it->roster, sender, heard, false);
    } else if (is_drip_page(message)) {
        cw_roster_note(&it->roster, sender, CW_DRIP_PARTIAL, "pages are missing");
    } else if (cw_astm_type_of(message) == CW_ASTM_AUTH &&
               cw_drip_page_auth_type(message) != CW_DRIP_AUTH_NONE) {
        cw_roster_note(&it->roster, sender, CW_DRIP_UNSUPPORTED,
                       "its Authentication Type is not supported");
    }
}

/* A single message and a pack are heard alike, once any authentication is whole. */
static void hear_run(cw_drip_observer *it, const cw_drip_frame *frame, cw_astm_run run,
                     uint64_t pack_hash, cw_claim *claim, cw_astm_run pages)
{
    cw_identity identity = {0};
    cw_astm_message others[CW_ASTM_PACK_MESSAGES];
    size_t count = 0;
    for (const cw_astm_message *each = run.messages; each < run.messages + run.count; each++) {
        cw_identity_add(&identity, each);
        if (cw_astm_type_of(each) != CW_ASTM_AUTH)
            others[count++] = *each;
    }
    cw_drip_signed parsed;
    bool known = claim && cw_claim_parse(claim, (cw_astm_run){others, count}, &parsed);
    bool names_signer = known && !claim->flaw && parsed.kind != CW_DRIP_LINK;

    cw_observed_sender *sender =
        cw_roster_attribute(&it->roster, frame, identity, names_signer ? &parsed : NULL);
    uint64_t owner = sender->serial;
    sender->shown.frames++;
    for (size_t i = 0; i < run.count; i++)
        hear_message(it, sender, &(cw_heard){run.messages[i], frame->time}, pack_hash);
    if (claim && !known)
        cw_roster_note(&it->roster, sender, CW_DRIP_UNSUPPORTED,
                       "its SAM Type or suite is not supported");
    if (known) {
        claim->sender = sender;
        if (!consider(it, claim, &parsed, frame))
            return;
    }

    /* A later Manifest may list this authentication message. */
    if (run.count && !count && (pack_hash || pages.count)) {
        uint64_t hash =
            pack_hash ? pack_hash : cw_drip_hash(cw_astm_span(pages.messages, pages.count));
        cw_history_add(&it->roster.open->history, &(cw_heard){*run.messages, frame->time}, hash,
                       hash, owner);
    }
}

static void hear_single(cw_drip_observer *it, const cw_drip_frame *frame, cw_astm_run run)
{
    cw_drip_sam sam;
    const cw_drip_assembly *whole =
        is_drip_page(run.messages)
            ? cw_drip_reassemble(&it->roster.open->reassembly, run.messages, frame, &sam)
            : NULL;
    if (!whole) {
        hear_run(it, frame, run, 0, NULL, (cw_astm_run){0});
        return;
    }
    cw_claim claim = {.sam = sam,
                      .auth = {.time = whole->first, .repaired = whole->pages.repaired}};
    hear_run(it, frame, run, 0, &claim, cw_drip_pages_run(&whole->pages));
}

static void hear_pack(cw_drip_observer *it, const cw_drip_frame *frame, cw_astm_run run)
{
    cw_drip_pages pages = {0};
    for (const cw_astm_message *each = run.messages; each < run.messages + run.count; each++)
        if (is_drip_page(each))
            cw_drip_pages_add(&pages, each);
    cw_claim claim = {.auth.time = frame->time};
    bool whole = cw_drip_pages_read(&pages, &claim.sam);
    claim.auth.repaired = pages.repaired;
    hear_run(it, frame, run, cw_drip_hash((cw_span){frame->data, frame->size}),
             whole ? &claim : NULL, (cw_astm_run){0});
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

    cw_roster_open(&observer->roster, &heard)->reassembly.frames++;
    if (cw_astm_is_pack((cw_span){heard.data, heard.size}))
        hear_pack(observer, &heard, run);
    else
        hear_single(observer, &heard, run);
    cw_roster_settle(&observer->roster);
    return true;
}

void cw_drip_observer_conclude(cw_drip_observer *observer)
{
    cw_roster_conclude(&observer->roster);
}

/* ---- Keys from elsewhere than the air ---- */

bool cw_drip_observer_learn_key(cw_drip_observer *observer, const cw_det *det, const uint8_t *key,
                                cw_error *error)
{
    if (!cw_det_check_key(det, key, error))
        return false;
    release(observer, det, cw_keyring_add_key(&observer->keyring, det, key));
    cw_roster_settle(&observer->roster);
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
    cw_roster_settle(&observer->roster);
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
    cw_roster_settle(&observer->roster);
    return true;
}

const cw_drip_sender *cw_drip_observer_next(const cw_drip_observer *observer,
                                            const cw_drip_sender *sender)
{
    const cw_list *node = sender ? CW_CONTAINER(sender, cw_observed_sender, shown)->arrival.next
                                 : observer->roster.arrivals.next;
    return node == &observer->roster.arrivals
               ? NULL
               : &CW_CONTAINER(node, cw_observed_sender, arrival)->shown;
}

cw_keyring *cw_drip_observer_keyring(cw_drip_observer *observer)
{
    return &observer->keyring;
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
