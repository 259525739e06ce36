#include "drip/formats.h"

#include <sodium.h>

#include "drip/cshake.h"
#include "drip/little_endian.h"

enum {
    TIMES = 8,
    EVIDENCE_AT = 1 + TIMES,
    TAIL = sizeof(cw_det) + crypto_sign_BYTES,
    HASH = sizeof(uint64_t),
    FIXED_HASHES = 3 * HASH,
};

/* `body` is what follows the SAM Type, and is long enough. */
static cw_drip_signed read_body(cw_drip_kind kind, cw_span body)
{
    cw_det signer = cw_det_at(body.data + body.size - TAIL);
    return (cw_drip_signed){
        .kind = kind,
        .validity = {cw_astm_load_time(body.data), cw_astm_load_time(body.data + TIMES / 2)},
        .evidence = {body.data + TIMES, body.size - TIMES - TAIL},
        .covered = {body.data, body.size - crypto_sign_BYTES},
        .signer = signer,
        .subject = kind == CW_DRIP_LINK ? cw_det_at(body.data + TIMES) : signer,
    };
}

cw_astm_run cw_drip_wrapper_read(const cw_drip_signed *wrapper)
{
    return (cw_astm_run){(const cw_astm_message *)wrapper->evidence.data,
                         wrapper->evidence.size / CW_DRIP_MESSAGE_SIZE};
}

static const char *wrapper_flaw(const cw_drip_signed *wrapper)
{
    if (wrapper->evidence.size % CW_DRIP_MESSAGE_SIZE)
        return "a Wrapper holds part of a message";
    cw_astm_run run = cw_drip_wrapper_read(wrapper);
    for (const cw_astm_message *each = run.messages; each < run.messages + run.count; each++) {
        if (!cw_astm_is_plain(each))
            return "a Wrapper holds a type of message that it may not";
        if (each > run.messages && cw_astm_type_of(each) < cw_astm_type_of(each - 1))
            return "a Wrapper's messages are out of order";
    }
    return NULL;
}

static const char *flaw_of(const cw_drip_signed *parsed)
{
    size_t size = parsed->evidence.size;
    if (size > CW_DRIP_EVIDENCE_MAX)
        return "an authentication message is too long";
    switch (parsed->kind) {
    case CW_DRIP_LINK:
        if (size != sizeof(cw_det) + CW_DRIP_KEY_SIZE)
            return "a Link has the wrong length";
        return cw_det_check_key(&parsed->subject, cw_drip_link_key(parsed), NULL)
                   ? NULL
                   : "an endorsed key does not match its DET";
    case CW_DRIP_WRAPPER:
        return wrapper_flaw(parsed);
    case CW_DRIP_MANIFEST:
        return size < FIXED_HASHES || size % HASH ? "a Manifest has the wrong length" : NULL;
    default:
        return size ? NULL : "a Frame has no Frame Type";
    }
}

bool cw_drip_parse(const cw_drip_sam *sam, cw_drip_signed *parsed, const char **flaw)
{
    if (!sam->size || sam->bytes[0] < CW_DRIP_LINK || sam->bytes[0] > CW_DRIP_FRAME)
        return false;
    if (sam->size < EVIDENCE_AT + TAIL) {
        *parsed = (cw_drip_signed){.kind = sam->bytes[0]};
        *flaw = "an authentication message is too short";
        return true;
    }
    *parsed = read_body(sam->bytes[0], (cw_span){sam->bytes + 1, sam->size - 1U});
    *flaw = flaw_of(parsed);
    return cw_det_is_supported(&parsed->signer) && cw_det_is_supported(&parsed->subject);
}

cw_drip_signed cw_drip_endorsement_read(const cw_drip_endorsement *endorsement)
{
    return read_body(CW_DRIP_LINK, (cw_span){endorsement->bytes, sizeof *endorsement});
}

bool cw_drip_endorsement_check(const cw_drip_endorsement *endorsement, cw_error *error)
{
    cw_drip_signed link = cw_drip_endorsement_read(endorsement);
    const cw_det *parent = &link.signer, *child = &link.subject;
    if (!cw_det_check_key(child, cw_drip_link_key(&link), error))
        return false;
    return cw_det_may_endorse(parent, child) ||
           cw_fail(error,
                   "RAA %u HDA %u may not endorse RAA %u HDA %u: the apex (0, 0) endorses RAAs "
                   "(R, 0), an RAA its HDAs (R, H), and an HDA its aircraft (R, H)",
                   cw_det_raa(parent), cw_det_hda(parent), cw_det_raa(child), cw_det_hda(child));
}

uint64_t cw_drip_endorsement_hash(const cw_drip_endorsement *endorsement)
{
    return cw_drip_hash((cw_span){endorsement->bytes, sizeof *endorsement});
}

cw_drip_sam cw_drip_link(const cw_drip_endorsement *endorsement)
{
    cw_drip_sam sam = {1 + sizeof *endorsement, {CW_DRIP_LINK}};
    memcpy(sam.bytes + 1, endorsement, sizeof *endorsement);
    return sam;
}

bool cw_drip_verify(const cw_drip_signed *parsed, const uint8_t *key)
{
    cw_span covered = parsed->covered;
    return !crypto_sign_verify_detached(covered.data + covered.size, covered.data, covered.size,
                                        key);
}

bool cw_drip_check_validity(cw_window validity, cw_error *error)
{
    if (validity.until <= validity.from)
        return cw_fail(error, "the validity must end after it starts");
    return (validity.from >= CW_ASTM_EPOCH && validity.until <= CW_ASTM_END) ||
           cw_fail(error, "Remote ID has no times before 2019 or after February 2155");
}

cw_drip_sam cw_drip_sign(cw_drip_kind kind, const cw_drip_identity *signer, cw_window validity,
                         cw_span evidence)
{
    cw_drip_sam sam = {(uint8_t)(EVIDENCE_AT + evidence.size + TAIL), {(uint8_t)kind}};
    uint8_t *body = sam.bytes + 1;
    cw_astm_store_time(body, validity.from);
    cw_astm_store_time(body + TIMES / 2, validity.until);
    uint8_t *end = mempcpy(body + TIMES, evidence.data, evidence.size);
    end = mempcpy(end, &signer->det, sizeof signer->det);

    uint8_t secret[crypto_sign_SECRETKEYBYTES];
    memcpy(mempcpy(secret, signer->seed, CW_DRIP_KEY_SIZE), signer->key, CW_DRIP_KEY_SIZE);
    crypto_sign_detached(end, NULL, body, (size_t)(end - body), secret);
    sodium_memzero(secret, sizeof secret);
    return sam;
}

void cw_drip_wrapper_replace(cw_drip_sam *wrapper, cw_astm_run messages)
{
    size_t tail_at = EVIDENCE_AT + messages.count * CW_DRIP_MESSAGE_SIZE;
    memmove(wrapper->bytes + tail_at, wrapper->bytes + wrapper->size - TAIL, TAIL);
    cw_astm_sort(messages, (cw_astm_message *)(wrapper->bytes + EVIDENCE_AT));
    wrapper->size = (uint8_t)(tail_at + TAIL);
}

/*
 * Writes the hashes with zeros in place of the Current hash. The Current hash covers the Link hash
 * too, as in the RFC's example.
 */
static cw_span write_hashes(const cw_drip_manifest *manifest, uint8_t out[CW_DRIP_EVIDENCE_MAX])
{
    cw_store_le64(out, manifest->previous);
    cw_store_le64(out + HASH, 0);
    cw_store_le64(out + 2 * HASH, manifest->link);
    for (size_t i = 0; i < manifest->count; i++)
        cw_store_le64(out + FIXED_HASHES + i * HASH, manifest->listed[i]);
    return (cw_span){out, FIXED_HASHES + manifest->count * HASH};
}

cw_drip_sam cw_drip_manifest_sign(cw_drip_manifest *manifest, const cw_drip_identity *signer,
                                  cw_window validity)
{
    uint8_t bytes[CW_DRIP_EVIDENCE_MAX];
    cw_span evidence = write_hashes(manifest, bytes);
    manifest->current = cw_drip_hash(evidence);
    cw_store_le64(bytes + HASH, manifest->current);
    return cw_drip_sign(CW_DRIP_MANIFEST, signer, validity, evidence);
}

bool cw_drip_manifest_read(const cw_drip_signed *parsed, cw_drip_manifest *manifest)
{
    const uint8_t *hashes = parsed->evidence.data;
    *manifest = (cw_drip_manifest){.previous = cw_load_le64(hashes),
                                   .current = cw_load_le64(hashes + HASH),
                                   .link = cw_load_le64(hashes + 2 * HASH),
                                   .count = (parsed->evidence.size - FIXED_HASHES) / HASH};
    for (size_t i = 0; i < manifest->count; i++)
        manifest->listed[i] = cw_load_le64(hashes + FIXED_HASHES + i * HASH);
    uint8_t bytes[CW_DRIP_EVIDENCE_MAX];
    return cw_drip_hash(write_hashes(manifest, bytes)) == manifest->current;
}
