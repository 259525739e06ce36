#include "drip/observer/claim.h"

#include <math.h>

#define EARTH_RADIUS 6371009.0

#define LEAP_AHEAD "its times are 18 s ahead, probably GPS time without the leap seconds taken off"
#define LEAP_BEHIND \
    "its times are 18 s behind: a replay, or a mix-up of UTC and GPS time by the leap seconds"

static void fault(cw_claim *claim, const char *reason)
{
    if (!claim->fault)
        claim->fault = reason;
}

static void take_wrapped(cw_claim *claim, const cw_drip_signed *wrapper)
{
    cw_astm_run run = cw_drip_wrapper_read(wrapper);
    for (size_t i = 0; i < run.count; i++)
        claim->messages.heard[claim->messages.count++] =
            (cw_heard){run.messages[i], claim->auth.time};
}

static void take_listed(cw_claim *claim, const cw_drip_signed *parsed, cw_history *history)
{
    cw_drip_manifest manifest;
    if (!cw_drip_manifest_read(parsed, &manifest))
        fault(claim, "a Manifest's Current hash is wrong");
    if (!cw_history_match(history, &claim->sender->trail, &manifest, &claim->auth,
                          &claim->messages))
        fault(claim, "a position that was heard is not the one that was signed");
    claim->link_hash = manifest.link;
}

static void compare_with_sender(cw_claim *claim, cw_history *history)
{
    const cw_observed_sender *sender = claim->sender;
    if (sender->identity.has_det && !cw_det_equal(&sender->identity.det, &claim->auth.signer))
        fault(claim, "the Basic ID holds another DET than the signer's");
    if (cw_history_contradicts(history, sender->serial, &claim->messages))
        fault(claim, "a position that was heard contradicts a signed one");
}

bool cw_claim_parse(cw_claim *claim, cw_astm_run pack, cw_drip_signed *parsed)
{
    if (!cw_drip_parse(&claim->sam, parsed, &claim->flaw))
        return false;
    if (!claim->flaw && parsed->kind == CW_DRIP_WRAPPER && !parsed->evidence.size) {
        cw_drip_wrapper_replace(&claim->sam, pack);
        cw_drip_parse(&claim->sam, parsed, &claim->flaw);
    }
    return true;
}

static const char *why_untimely(const cw_drip_auth *auth)
{
    bool early = auth->time < auth->valid_from;
    if (auth->kind == CW_DRIP_LINK)
        return early ? "an endorsement is not valid yet" : "an endorsement has expired";
    if (cw_astm_is_leap_offset(auth->valid_from - auth->time))
        return LEAP_AHEAD;
    return early ? "a signature is not valid yet" : "a signature has expired";
}

void cw_claim_prepare(cw_claim *claim, const cw_drip_signed *parsed, const cw_drip_frame *frame,
                      cw_history *history, cw_duration tolerance)
{
    cw_drip_auth *auth = &claim->auth;
    auth->kind = parsed->kind;
    auth->det = parsed->subject;
    auth->signer = parsed->signer;
    auth->valid_from = parsed->validity.from;
    auth->valid_until = parsed->validity.until;
    auth->in_time = cw_drip_in_time(parsed->validity, auth->time, tolerance);
    claim->latitude = frame->latitude;
    claim->longitude = frame->longitude;
    claim->range = frame->range;
    if (claim->flaw)
        return;

    if (!auth->in_time)
        fault(claim, why_untimely(auth));
    if (parsed->kind == CW_DRIP_LINK && !cw_det_may_endorse(&parsed->signer, &parsed->subject))
        fault(claim, "an endorsement comes from outside its child's hierarchy");
    if (parsed->kind == CW_DRIP_WRAPPER)
        take_wrapped(claim, parsed);
    if (parsed->kind == CW_DRIP_MANIFEST)
        take_listed(claim, parsed, history);
    if (parsed->kind != CW_DRIP_LINK)
        compare_with_sender(claim, history);
}

cw_drip_content cw_heard_content(const cw_heard *heard, cw_drip_location *location)
{
    cw_drip_content content = {heard->message.bytes, sizeof heard->message, heard->time, NULL};
    if (cw_astm_type_of(&heard->message) == CW_ASTM_LOCATION) {
        *location = cw_astm_read_location(&heard->message);
        content.location = location;
    }
    return content;
}

/* Returns the distance over the ground, by the haversine formula. */
static double distance(const cw_claim *claim, const cw_drip_location *location)
{
    const double radians = M_PI / 180;
    double north = sin((location->latitude - claim->latitude) * radians / 2);
    double east = sin((location->longitude - claim->longitude) * radians / 2);
    double narrowing = cos(location->latitude * radians) * cos(claim->latitude * radians);
    return 2 * EARTH_RADIUS * asin(fmin(1, sqrt(north * north + narrowing * east * east)));
}

static void check_location(cw_claim *claim, const cw_drip_content *content, cw_duration tolerance)
{
    const cw_drip_location *location = content->location;
    bool timed = !isnan(location->seconds), placed = !isnan(location->latitude);
    cw_duration ahead =
        timed ? cw_astm_nearest_time(location->seconds, content->time) - content->time : 0;
    if (llabs(ahead) > tolerance && cw_astm_is_leap_offset(llabs(ahead)))
        fault(claim, ahead > 0 ? LEAP_AHEAD : LEAP_BEHIND);
    else if (llabs(ahead) > tolerance)
        fault(claim, "a signed position is not of the time when it was heard");
    if (placed && claim->range > 0 && !(distance(claim, location) <= claim->range))
        fault(claim, "a signed position is out of the observer's range");
    claim->live |= timed && placed;
}

static void consult_host(cw_claim *claim, const cw_drip_content *content,
                         const cw_drip_observer_options *options)
{
    if (!options->check || claim->fault)
        return;
    cw_drip_verdict verdict =
        options->check(options->context, &claim->sender->shown, &claim->auth, content);
    if (verdict == CW_DRIP_FAILED)
        fault(claim, "the observer's own check rejected signed content");
    claim->live |= verdict == CW_DRIP_PASSED;
}

static void validate(cw_claim *claim, const cw_drip_signed *parsed,
                     const cw_drip_observer_options *options)
{
    if (parsed->kind == CW_DRIP_FRAME) {
        cw_span evidence = parsed->evidence;
        consult_host(claim,
                     &(cw_drip_content){evidence.data, evidence.size, claim->auth.time, NULL},
                     options);
    }
    for (size_t i = 0; i < claim->messages.count; i++) {
        const cw_heard *heard = &claim->messages.heard[i];
        cw_drip_location location;
        cw_drip_content content = cw_heard_content(heard, &location);
        cw_det det;
        if (cw_astm_read_det(&heard->message, &det) && !cw_det_equal(&det, &parsed->signer))
            fault(claim, "a signed Basic ID holds another DET than the signer's");
        if (content.location)
            check_location(claim, &content, options->tolerance);
        consult_host(claim, &content, options);
    }
}

static void check_signature(cw_claim *claim, cw_keyring *keyring,
                            const cw_drip_observer_options *options)
{
    const uint8_t *key = cw_keyring_find(keyring, &claim->auth.signer);
    cw_drip_signed parsed;
    if (!key || !cw_drip_parse(&claim->sam, &parsed, &claim->flaw))
        return;
    memcpy(claim->key, key, sizeof claim->key);
    /* An aircraft sends the same few Links all flight long. */
    bool checked =
        parsed.kind == CW_DRIP_LINK &&
        cw_keyring_has_checked(keyring, (const cw_drip_endorsement *)(claim->sam.bytes + 1));
    claim->auth.signature =
        checked || cw_drip_verify(&parsed, key) ? CW_DRIP_VALID : CW_DRIP_INVALID;
    if (claim->auth.signature == CW_DRIP_VALID)
        validate(claim, &parsed, options);
}

static void conclude(cw_claim *claim, cw_drip_verdict verdict, const char *reason)
{
    claim->auth.verdict = verdict;
    claim->auth.reason = reason;
}

static void wait_for(cw_claim *claim, const char *reason)
{
    conclude(claim, CW_DRIP_UNDECIDED, reason);
    claim->waits = true;
}

static void decide(cw_claim *claim, cw_keyring *keyring)
{
    const cw_drip_auth *auth = &claim->auth;
    bool link = auth->kind == CW_DRIP_LINK;
    claim->waits = false;
    if (claim->flaw)
        conclude(claim, CW_DRIP_FAILED, claim->flaw);
    else if (auth->signature == CW_DRIP_NO_KEY)
        wait_for(claim, link ? "an endorser's key is not known" : "the signer's key is not known");
    else if (auth->signature == CW_DRIP_INVALID)
        conclude(claim, CW_DRIP_FAILED,
                 link ? "an endorsement is forged" : "a signature is invalid");
    else if (claim->fault)
        conclude(claim, CW_DRIP_FAILED, claim->fault);
    else if (!link && !claim->live)
        conclude(claim, CW_DRIP_UNDECIDED, "nothing that was signed gives a time and a position");
    else if (!link && !(claim->trust = cw_keyring_trust(keyring, &auth->signer, auth->time)))
        wait_for(claim, "no chain of valid endorsements reaches an anchor");
    else
        conclude(claim, CW_DRIP_PASSED, NULL);
}

bool cw_claim_judge(cw_claim *claim, cw_keyring *keyring, const cw_drip_observer_options *options)
{
    cw_drip_auth *auth = &claim->auth;
    cw_drip_signature signature = auth->signature;
    if (claim->flaw)
        auth->signature = CW_DRIP_INVALID;
    else if (signature == CW_DRIP_NO_KEY ||
             cw_keyring_has_other(keyring, &auth->signer, claim->key))
        check_signature(claim, keyring, options);
    if (auth->kind == CW_DRIP_MANIFEST)
        auth->link_known = cw_keyring_has_link(keyring, &auth->signer, claim->link_hash);
    decide(claim, keyring);
    return auth->signature != signature || !claim->waits;
}
