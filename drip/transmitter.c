/* This file follows the schedules that RFC 9575 recommends in section 6.4 and appendix B.2. */
#include "base/growth.h"
#include "base/memory.h"
#include "base/random.h"
#include "drip/cshake.h"
#include "drip/formats.h"
#include "drip/issuer.h"

enum {
    DET_PLACE = 16, /* Among the Basic IDs, the DET's place follows one place for each ID Type. */
    LEGACY_SLOTS = 18, /* This many frames are sent in a second. */
};

/*
 * Each item names what is sent beside the signed messages: the Link that endorses that level, or a
 * Wrapper.
 */
typedef enum rotation_item {
    UA,
    HDA,
    RAA,
    APEX,
    WRAPPER,
} rotation_item;

static const rotation_item rotation[] = {UA,  HDA, UA,  RAA, UA,  HDA, UA,      WRAPPER, UA,
                                         HDA, UA,  RAA, UA,  HDA, UA,  WRAPPER, APEX};

typedef struct message_set {
    cw_astm_message messages[CW_ASTM_PACK_MESSAGES];
    size_t count;
} message_set;

struct cw_drip_transmitter {
    cw_drip_transmitter_options options;
    cw_drip_identity identity;
    cw_drip_endorsement *endorsements; /* It is a copy of `options.chain`. */
    /* These are the endorsements to send now, from the aircraft up. */
    const cw_drip_endorsement *chain[APEX + 1];
    size_t chain_length;

    /* An empty place starts with 0xff, which no message does. */
    cw_astm_message basic_ids[DET_PLACE + 1], latest[CW_ASTM_OPERATOR_ID + 1];
    cw_astm_message first_location; /* This is the first Location of the current second. */

    size_t next_id, next_turn, cycles;
    uint8_t counters[CW_ASTM_PACK + 1];
    cw_drip_manifest manifest;

    /* This message goes out at one page a second. */
    cw_drip_pages slow;
    size_t slow_sent;
    uint8_t slow_counter;
    cw_time slow_deadline;

    cw_window validity; /* The signatures of the current second have this validity. */
    unsigned slot;
};

static bool is_set(const cw_astm_message *message)
{
    return cw_astm_is_plain(message);
}

/*
 * Of several endorsements of one child, this prefers one that is valid now, and then the one that
 * lasts longest.
 */
static const cw_drip_endorsement *find_endorsement(const cw_drip_transmitter *it,
                                                   const cw_det *child, cw_time now)
{
    const cw_drip_endorsement *best = NULL;
    cw_time best_rank = CW_ALWAYS;
    for (size_t i = 0; i < it->options.chain_length; i++) {
        cw_drip_signed link = cw_drip_endorsement_read(&it->endorsements[i]);
        bool valid = cw_drip_in_time(link.validity, now, 0);
        cw_time rank = link.validity.until + (valid ? CW_ASTM_END : 0);
        if (cw_det_equal(&link.subject, child) && !cw_det_equal(&link.signer, child) &&
            rank > best_rank) {
            best = &it->endorsements[i];
            best_rank = rank;
        }
    }
    return best;
}

/* Returns false if the aircraft has no endorsement at all. */
static bool choose_chain(cw_drip_transmitter *it, cw_time now)
{
    cw_det child = it->identity.det;
    it->chain_length = 0;
    for (const cw_drip_endorsement *found;
         it->chain_length < CW_COUNT(it->chain) && (found = find_endorsement(it, &child, now));) {
        it->chain[it->chain_length++] = found;
        child = cw_drip_endorsement_read(found).signer;
    }
    return it->chain_length > 0;
}

static bool set_up(cw_drip_transmitter *it, const cw_drip_transmitter_options *given,
                   cw_error *error)
{
    cw_drip_transmitter_options *options = &it->options;
    if (!cw_struct_adopt(options, sizeof *options, given,
                         CW_SIZE_THROUGH(cw_drip_transmitter_options, context), error))
        return false;
    if (!options->identity || !options->send)
        return cw_fail(error, "a transmitter needs `identity` and `send`");
    if (!options->validity)
        options->validity = 2 * CW_MINUTE;
    if (options->validity < CW_SECOND || options->validity > CW_DAY)
        return cw_fail(error, "signatures must be valid for between a second and a day");
    if (!cw_drip_identity_check(options->identity, error))
        return false;
    it->identity = *options->identity;
    if (options->chain_length) {
        it->endorsements = cw_resize(NULL, options->chain_length, sizeof *options->chain);
        memcpy(it->endorsements, options->chain, options->chain_length * sizeof *options->chain);
    }
    return choose_chain(it, CW_ALWAYS) || cw_fail(error, "the chain has no endorsement of %s",
                                                  cw_det_format(&it->identity.det).text);
}

cw_drip_transmitter *cw_drip_transmitter_new(const cw_drip_transmitter_options *options,
                                             cw_drip_problem *problem)
{
    cw_drip_transmitter *it = CW_NEW(cw_drip_transmitter);
    cw_error error;
    if (!set_up(it, options, &error)) {
        cw_drip_problem_from(problem, &error);
        cw_drip_transmitter_free(it);
        return NULL;
    }
    memset(it->basic_ids, 0xff, sizeof it->basic_ids);
    memset(it->latest, 0xff, sizeof it->latest);
    it->first_location = it->latest[CW_ASTM_LOCATION];
    it->basic_ids[DET_PLACE] = cw_astm_basic_id(&it->identity.det);
    cw_random_bytes(&it->manifest.current, sizeof it->manifest.current);
    return it;
}

void cw_drip_transmitter_free(cw_drip_transmitter *transmitter)
{
    if (!transmitter)
        return;
    explicit_bzero(&transmitter->identity, sizeof transmitter->identity);
    free(transmitter->endorsements);
    free(transmitter);
}

bool cw_drip_transmitter_update(cw_drip_transmitter *transmitter, const uint8_t *message,
                                cw_drip_problem *problem)
{
    const cw_astm_message *given = (const cw_astm_message *)message;
    cw_astm_type type = cw_astm_type_of(given);
    cw_det det;
    if (!cw_astm_is_plain(given))
        return cw_drip_fail(problem, "a message of type %u cannot be signed", type);
    bool has_det = cw_astm_read_det(given, &det);
    if (has_det && !cw_det_equal(&det, &transmitter->identity.det))
        return cw_drip_fail(problem, "the Basic ID holds the DET %s, which is not the signer's",
                            cw_det_format(&det).text);

    if (type == CW_ASTM_BASIC_ID)
        transmitter->basic_ids[has_det ? DET_PLACE : cw_astm_id_type(given)] = *given;
    else
        transmitter->latest[type] = *given;
    if (type == CW_ASTM_LOCATION && !is_set(&transmitter->first_location))
        transmitter->first_location = *given;
    return true;
}

static void add(message_set *to, const cw_astm_message *message)
{
    if (is_set(message))
        to->messages[to->count++] = *message;
}

/* Adds the three messages that every regulator asks for. The Basic IDs take turns. */
static void add_required(cw_drip_transmitter *it, message_set *to, const cw_astm_message *location)
{
    const cw_astm_message *basic_id;
    do
        basic_id = &it->basic_ids[it->next_id++ % CW_COUNT(it->basic_ids)];
    while (!is_set(basic_id));
    add(to, basic_id);
    add(to, location);
    add(to, &it->latest[CW_ASTM_SYSTEM]);
}

static cw_drip_sam wrap(const cw_drip_transmitter *it, const message_set *content)
{
    return cw_drip_sign(CW_DRIP_WRAPPER, &it->identity, it->validity,
                        cw_astm_span(content->messages, content->count));
}

static cw_drip_sam take_turn(cw_drip_transmitter *it)
{
    for (;;) {
        rotation_item next = rotation[it->next_turn++ % CW_COUNT(rotation)];
        if (next < it->chain_length)
            return cw_drip_link(it->chain[next]);
        if (next == WRAPPER && !it->options.extended && is_set(&it->latest[CW_ASTM_LOCATION])) {
            message_set content = {0};
            add(&content, &it->latest[CW_ASTM_LOCATION]);
            add(&content, &it->latest[CW_ASTM_SYSTEM]);
            return wrap(it, &content);
        }
    }
}

static void send_frame(cw_drip_transmitter *it, cw_span bytes, uint8_t counter)
{
    cw_duration spacing = CW_SECOND / (it->options.extended ? 2 : LEGACY_SLOTS);
    cw_drip_frame frame = {sizeof frame, bytes.data, bytes.size,
                           it->validity.from + it->slot++ * spacing, .counter = &counter};
    it->options.send(it->options.context, &frame);
}

static void send_manifest(cw_drip_transmitter *it)
{
    cw_drip_pages pages;
    it->manifest.previous = it->manifest.current;
    it->manifest.link = cw_drip_endorsement_hash(it->chain[UA]);
    cw_drip_sam sam = cw_drip_manifest_sign(&it->manifest, &it->identity, it->validity);
    cw_drip_pages_write(&pages, &sam, it->validity.from, true);
    uint8_t counter = it->counters[CW_ASTM_AUTH]++;
    for (size_t i = 0; i < cw_drip_pages_run(&pages).count; i++)
        send_frame(it, cw_astm_span(&pages.page[i], 1), counter);
}

/* A Wrapper is abandoned if skipped cycles have delayed it, since it would look like a replay. */
static void send_slow_page(cw_drip_transmitter *it)
{
    cw_time now = it->validity.from;
    if (it->slow_sent == cw_drip_pages_run(&it->slow).count || now >= it->slow_deadline) {
        cw_drip_sam sam = take_turn(it);
        cw_drip_pages_write(&it->slow, &sam, now, true);
        it->slow_deadline = sam.bytes[0] == CW_DRIP_WRAPPER ? now + CW_DRIP_SPREAD_MAX : CW_NEVER;
        it->slow_sent = 0;
        it->slow_counter = it->counters[CW_ASTM_AUTH]++;
    }
    send_frame(it, cw_astm_span(&it->slow.page[it->slow_sent++], 1), it->slow_counter);
}

static void cycle_legacy(cw_drip_transmitter *it)
{
    const cw_astm_message *location = &it->latest[CW_ASTM_LOCATION];
    message_set plain = {0};
    add_required(it, &plain, is_set(&it->first_location) ? &it->first_location : location);
    add(&plain, &it->latest[CW_ASTM_SELF_ID]);
    add(&plain, &it->latest[CW_ASTM_OPERATOR_ID]);
    add_required(it, &plain, location);

    it->manifest.count = plain.count;
    for (size_t i = 0; i < plain.count; i++) {
        cw_span bytes = cw_astm_span(&plain.messages[i], 1);
        it->manifest.listed[i] = cw_drip_hash(bytes);
        send_frame(it, bytes, it->counters[cw_astm_type_of(&plain.messages[i])]++);
    }
    send_manifest(it);
    send_slow_page(it);
}

static void send_pack(cw_drip_transmitter *it, message_set *content, const cw_drip_sam *sam)
{
    cw_drip_pages pages;
    cw_drip_pages_write(&pages, sam, it->validity.from, false);
    for (size_t i = 0; i < cw_drip_pages_run(&pages).count; i++)
        content->messages[content->count++] = pages.page[i];
    uint8_t pack[CW_ASTM_PACK_MAX];
    size_t size = cw_astm_pack((cw_astm_run){content->messages, content->count}, pack);
    send_frame(it, (cw_span){pack, size}, it->counters[CW_ASTM_PACK]++);
}

/* A Wrapper has room for one of Self ID and Operator ID, so they take turns beside the Link. */
static void cycle_extended(cw_drip_transmitter *it)
{
    const cw_astm_message *self_id = &it->latest[CW_ASTM_SELF_ID];
    const cw_astm_message *operator_id = &it->latest[CW_ASTM_OPERATOR_ID];
    message_set wrapped = {0}, others = {0}, sorted;
    add_required(it, &wrapped, &it->latest[CW_ASTM_LOCATION]);
    add(&wrapped, it->cycles % 2 ? self_id : operator_id);
    add(wrapped.count < CW_DRIP_WRAPPED_MAX ? &wrapped : &others,
        it->cycles % 2 ? operator_id : self_id);
    cw_astm_sort((cw_astm_run){wrapped.messages, wrapped.count}, sorted.messages);
    sorted.count = wrapped.count;

    cw_drip_sam sam = wrap(it, &sorted);
    cw_drip_wrapper_replace(&sam, (cw_astm_run){0});
    send_pack(it, &sorted, &sam);
    sam = take_turn(it);
    send_pack(it, &others, &sam);
}

bool cw_drip_transmitter_cycle(cw_drip_transmitter *transmitter, int64_t now,
                               cw_drip_problem *problem)
{
    cw_error error;
    now = CW_MIN(now, CW_ASTM_END);
    transmitter->validity = (cw_window){now, now + transmitter->options.validity};
    if (!cw_drip_check_validity(transmitter->validity, &error))
        return cw_drip_problem_from(problem, &error);

    choose_chain(transmitter, now);
    transmitter->slot = 0;
    if (transmitter->options.extended)
        cycle_extended(transmitter);
    else
        cycle_legacy(transmitter);
    transmitter->cycles++;
    memset(&transmitter->first_location, 0xff, sizeof transmitter->first_location);
    return true;
}
