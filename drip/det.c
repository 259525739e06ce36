#include "drip/det.h"

#include <arpa/inet.h>

#include "base/hex.h"
#include "drip/cshake.h"
#include "drip/little_endian.h"

/* The first half of a DET is the prefix (28 bits), RAA (14), HDA (14) and suite (8). */
enum {
    HALF = 8,
    PREFIX = 0x2001003,
    PREFIX_SHIFT = 36,
    RAA_SHIFT = 22,
    HDA_SHIFT = 8,
    SUITE_ED25519 = 5,
    FIRST_RAA = 4,           /* Lower numbers are reserved, and stand for the apex. */
    RAA_OWN_HDA_STEP = 4096, /* An RAA keeps the multiples of this for itself. */
};

static uint64_t head_of(const cw_det *det)
{
    return cw_load_be64(det->bytes);
}

cw_det cw_det_make(unsigned raa, unsigned hda, const uint8_t *key)
{
    uint8_t input[HALF + CW_DRIP_KEY_SIZE];
    cw_store_be64(input, (uint64_t)PREFIX << PREFIX_SHIFT | (uint64_t)raa << RAA_SHIFT |
                             hda << HDA_SHIFT | SUITE_ED25519);
    memcpy(input + HALF, key, CW_DRIP_KEY_SIZE);
    cw_det det = cw_det_at(input);
    cw_store_le64(det.bytes + HALF, cw_drip_orchid_hash((cw_span){input, sizeof input}));
    return det;
}

unsigned cw_det_raa(const cw_det *det)
{
    return head_of(det) >> RAA_SHIFT & CW_DET_AUTHORITY_MAX;
}

unsigned cw_det_hda(const cw_det *det)
{
    return head_of(det) >> HDA_SHIFT & CW_DET_AUTHORITY_MAX;
}

bool cw_det_is_supported(const cw_det *det)
{
    return head_of(det) >> PREFIX_SHIFT == PREFIX && det->bytes[HALF - 1] == SUITE_ED25519;
}

bool cw_det_check_key(const cw_det *det, const uint8_t *key, cw_error *error)
{
    if (!cw_det_is_supported(det))
        return cw_fail(error, "%s is not a DET of suite 5 (Ed25519)", cw_det_format(det).text);
    cw_det expected = cw_det_make(cw_det_raa(det), cw_det_hda(det), key);
    return cw_det_equal(det, &expected) ||
           cw_fail(error, "the key does not hash to the DET %s", cw_det_format(det).text);
}

static bool is_apex(const cw_det *det)
{
    return cw_det_raa(det) < FIRST_RAA && cw_det_hda(det) == 0;
}

static bool is_raa_or_apex(const cw_det *det)
{
    return cw_det_hda(det) % RAA_OWN_HDA_STEP == 0;
}

bool cw_det_may_endorse(const cw_det *parent, const cw_det *child)
{
    if (is_apex(parent))
        return is_raa_or_apex(child);
    return cw_det_raa(parent) == cw_det_raa(child) && !is_apex(child) &&
           (is_raa_or_apex(parent) || cw_det_hda(parent) == cw_det_hda(child));
}

bool cw_det_delegates(const cw_det *parent, const cw_det *child)
{
    return is_apex(parent) || cw_det_hda(parent) != cw_det_hda(child);
}

bool cw_det_parse(const char *text, cw_det *det, cw_error *error)
{
    size_t size;
    bool parsed = inet_pton(AF_INET6, text, det->bytes) == 1 ||
                  (cw_hex_decode(text, strlen(text), det->bytes, sizeof *det, &size, NULL) &&
                   size == sizeof *det);
    return (parsed && head_of(det) >> PREFIX_SHIFT == PREFIX) ||
           cw_fail(error, "'%.60s' is not a DET, which is an IPv6 address in 2001:30::/28", text);
}

cw_det_text cw_det_format(const cw_det *det)
{
    cw_det_text out;
    inet_ntop(AF_INET6, det->bytes, out.text, sizeof out.text);
    return out;
}
