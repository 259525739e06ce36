/*
 * The input is what an observer hears. Each piece starts with an octet that picks a step, the
 * sender's address and the time that passes. Some steps sign the rest, as no mutation could: with
 * the key of an endorsed aircraft, or with a stranger's. Only the aircraft may ever pass, and only
 * once it has signed.
 */
#include "drip/observer.h"
#include "tests/fuzz/fuzz.h"

#define START (1767225600 * CW_SECOND)

enum {
    SENDERS_MAX = 2,
    HEAP_MAX = 256 << 10,
};

typedef enum step {
    FRAME,
    PAGED,
    SIGNED_BY_AIRCRAFT,
    SIGNED_BY_STRANGER,
    AIRCRAFT_ID,
    AIRCRAFT_LINK,
    STRANGER_KEY,
    ENDORSEMENT,
} step;

typedef struct scene {
    cw_drip_observer *observer;
    cw_time now;
    uint8_t address[CW_ASTM_ADDRESS_SIZE], counter;
    bool aircraft_signed, aircraft_endorsed;
    size_t senders;
} scene;

static cw_drip_identity registry, aircraft, stranger;
static cw_drip_endorsement endorsement;

static void make_keys(void)
{
    cw_drip_identity *all[] = {&registry, &aircraft, &stranger};
    for (size_t i = 0; i < CW_COUNT(all); i++)
        REQUIRE(cw_drip_identity_make(all[i], (uint8_t[CW_DRIP_KEY_SIZE]){i}, 16376, 10, NULL));
    REQUIRE(cw_drip_endorse(&registry, &aircraft.det, aircraft.key, START, START + CW_DAY,
                            &endorsement, NULL));
}

static void on_sender(void *context, cw_drip_sender *sender, bool last)
{
    scene *self = context;
    self->senders += !sender->tag - last;
    sender->tag = self;
    REQUIRE(self->senders <= SENDERS_MAX);
    const char *texts[] = {sender->reason, sender->uas_id, sender->operator_id,
                           sender->description};
    for (size_t i = 0; i < CW_COUNT(texts); i++)
        REQUIRE(!texts[i] || fuzz_is_safe_text(texts[i]));
    if (sender->state == CW_DRIP_VERIFIED || sender->state == CW_DRIP_TRUSTED)
        REQUIRE(self->aircraft_signed && self->aircraft_endorsed &&
                cw_det_equal(sender->det, &aircraft.det));
}

static void on_auth(void *context, const cw_drip_sender *sender, const cw_drip_auth *auth)
{
    REQUIRE(auth->matched <= auth->listed);
    REQUIRE(auth->verdict != CW_DRIP_PASSED || auth->signature == CW_DRIP_VALID);
}

static void hear(scene *self, cw_span bytes)
{
    cw_drip_frame frame = {sizeof frame, bytes.data,     bytes.size,
                           self->now,    &self->counter, self->address};
    cw_drip_observer_hear(self->observer, &frame, NULL);
}

/* Page `lost` is left out, for the parity to make up. */
static void hear_paged(scene *self, cw_drip_sam sam, size_t lost)
{
    cw_drip_pages pages;
    cw_drip_pages_write(&pages, &sam, self->now, true);
    self->counter++;
    for (size_t i = 0; i < cw_drip_pages_run(&pages).count; i++)
        if (i != lost)
            hear(self, cw_astm_span(&pages.page[i], 1));
}

static void hear_signed(scene *self, const cw_drip_identity *signer, cw_span rest)
{
    uint64_t choice = fuzz_number(&rest, 1);
    rest.size = CW_MIN(rest.size, CW_DRIP_EVIDENCE_MAX);
    cw_window validity = {self->now, self->now + CW_MINUTE};
    cw_drip_kind kind = CW_DRIP_LINK + (choice & 3);
    cw_drip_manifest manifest = {.count = CW_MIN(rest.size / 8, CW_DRIP_LISTED_MAX)};
    memcpy(manifest.listed, rest.data, 8 * manifest.count);
    bool sealed = kind == CW_DRIP_MANIFEST && choice & 4;
    hear_paged(self,
               sealed ? cw_drip_manifest_sign(&manifest, signer, validity)
                      : cw_drip_sign(kind, signer, validity, rest),
               choice >> 4);
}

static void take(scene *self, step next, cw_span rest)
{
    cw_drip_sam sam = {CW_MIN(rest.size, CW_DRIP_SAM_MAX)};
    memcpy(sam.bytes, rest.data, sam.size);
    self->aircraft_signed |= next == SIGNED_BY_AIRCRAFT;
    self->aircraft_endorsed |= next == AIRCRAFT_LINK;
    cw_astm_message id = cw_astm_basic_id(&aircraft.det);
    switch (next) {
    case FRAME:
        return hear(self, rest);
    case PAGED:
        return hear_paged(self, sam, SIZE_MAX);
    case SIGNED_BY_AIRCRAFT:
        return hear_signed(self, &aircraft, rest);
    case SIGNED_BY_STRANGER:
        return hear_signed(self, &stranger, rest);
    case AIRCRAFT_ID:
        return hear(self, cw_astm_span(&id, 1));
    case AIRCRAFT_LINK:
        return hear_paged(self, cw_drip_link(&endorsement), SIZE_MAX);
    case STRANGER_KEY:
        cw_drip_observer_learn_key(self->observer, &stranger.det, stranger.key, NULL);
        return;
    case ENDORSEMENT:
        cw_drip_observer_add_endorsement(self->observer, (cw_drip_endorsement *)sam.bytes, NULL);
    }
}

FUZZ(drip)
{
    if (!cw_det_is_supported(&registry.det))
        make_keys();
    size_t heap = fuzz_heap();
    scene self = {.now = START};
    cw_drip_observer_options options = {sizeof options, .max_senders = SENDERS_MAX,
                                        .context = &self, on_auth, on_sender};
    self.observer = cw_drip_observer_new(&options, NULL);
    REQUIRE(
        cw_drip_observer_add_key(self.observer, &registry.det, registry.key, CW_DRIP_ANCHOR, NULL));
    for (cw_buffer *piece = NULL; fuzz_next(&input, &piece);) {
        cw_span rest = cw_buffer_span(piece);
        uint64_t choice = fuzz_number(&rest, 1);
        self.address[0] = choice >> 3 & 3;
        self.now += (choice >> 5) * (choice >> 5) * CW_SECOND;
        take(&self, choice & 7, rest);
    }
    REQUIRE(fuzz_heap() <= heap + HEAP_MAX);
    cw_drip_observer_free(self.observer);
    REQUIRE(self.senders == 0);
}
