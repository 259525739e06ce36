/*
 * An observer checks the frames of a fleet, and libsodium checks as many bare signatures. They take
 * turns, a second of the flight at a time, so that both meet the same machine.
 *
 *     drip aircraft=N seconds=N extended=0|1
 */
#include <sodium.h>
#include <stdio.h>
#include <time.h>

#include "base/memory.h"
#include "bench/support/words.h"
#include "drip/formats.h"
#include "drip/little_endian.h"

#define START (CW_ASTM_EPOCH + 3000 * CW_DAY)

enum {
    FRAMES_A_SECOND = 18,
    SIGNED_SIZE = 112, /* of a Manifest of eight messages */
};

typedef struct aircraft {
    cw_drip_transmitter *transmitter;
    uint8_t address[CW_ASTM_ADDRESS_SIZE];
    struct kept_frame {
        cw_drip_frame frame;
        uint8_t data[CW_ASTM_PACK_MAX], counter;
    } frames[FRAMES_A_SECOND];
    size_t count;
} aircraft;

static void keep_frame(void *context, const cw_drip_frame *frame)
{
    aircraft *it = context;
    struct kept_frame *kept = &it->frames[it->count++];
    kept->counter = *frame->counter;
    kept->frame = *frame;
    kept->frame.data = memcpy(kept->data, frame->data, frame->size);
    kept->frame.counter = &kept->counter;
    kept->frame.address = it->address;
}

static void count_passed(void *passed, const cw_drip_sender *sender, const cw_drip_auth *auth)
{
    (void)sender;
    *(uint64_t *)passed += auth->verdict == CW_DRIP_PASSED;
}

static cw_drip_endorsement enrol(const cw_drip_identity *parent, cw_drip_identity *child,
                                 unsigned hda)
{
    cw_drip_endorsement made;
    cw_drip_identity_make(child, NULL, 16376, hda, NULL);
    cw_drip_endorse(parent, &child->det, child->key, START, START + CW_DAY, &made, NULL);
    return made;
}

static aircraft *make_fleet(const cw_drip_identity *apex, size_t count, bool extended)
{
    static const cw_astm_message others[] = {{{0x32}}, {{0x42}}, {{0x52}}};
    cw_drip_identity raa, hda, own;
    cw_drip_endorsement chain[3];
    chain[0] = enrol(apex, &raa, 0);
    chain[1] = enrol(&raa, &hda, 1);
    aircraft *fleet = cw_alloc(count * sizeof *fleet);
    for (aircraft *it = fleet; it < fleet + count; it++) {
        chain[2] = enrol(&hda, &own, 1);
        cw_drip_transmitter_options options = {sizeof options,  &own,     chain,
                                               CW_COUNT(chain), extended, .send = keep_frame,
                                               .context = it};
        it->transmitter = cw_drip_transmitter_new(&options, NULL);
        cw_store_be32(it->address, (uint32_t)(it - fleet));
        for (size_t i = 0; i < CW_COUNT(others); i++)
            cw_drip_transmitter_update(it->transmitter, others[i].bytes, NULL);
    }
    return fleet;
}

static void fly(aircraft *it, cw_time now)
{
    cw_astm_message location = {{0x12}};
    cw_store_le32(location.bytes + 5, (uint32_t)(now / CW_SECOND % 900000000));
    cw_store_le32(location.bytes + 21, (uint32_t)(now % CW_HOUR / (CW_SECOND / 10)));
    it->count = 0;
    cw_drip_transmitter_update(it->transmitter, location.bytes, NULL);
    cw_drip_transmitter_cycle(it->transmitter, now, NULL);
}

static double cpu_seconds(void)
{
    return (double)clock() / CLOCKS_PER_SEC;
}

static double time_observer(cw_drip_observer *observer, const aircraft *fleet, size_t count)
{
    double start = cpu_seconds();
    for (size_t slot = 0; slot < fleet->count; slot++)
        for (const aircraft *it = fleet; it < fleet + count; it++)
            cw_drip_observer_hear(observer, &it->frames[slot].frame, NULL);
    return cpu_seconds() - start;
}

/* Each has a signature of its own: one that repeats would teach the branch predictor its path. */
static double time_libsodium(const cw_drip_identity *signer, size_t count)
{
    cw_drip_sam *all = cw_resize(NULL, count, sizeof *all);
    for (size_t i = 0; i < count; i++) {
        uint8_t evidence[SIGNED_SIZE - 24];
        randombytes_buf(evidence, sizeof evidence);
        all[i] = cw_drip_sign(CW_DRIP_FRAME, signer, (cw_window){START, START},
                              (cw_span){evidence, sizeof evidence});
    }
    double start = cpu_seconds();
    for (size_t i = 0; i < count; i++) {
        const uint8_t *covered = all[i].bytes + 1;
        if (crypto_sign_verify_detached(covered + SIGNED_SIZE, covered, SIGNED_SIZE, signer->key))
            bench_die("libsodium", "a signature is invalid");
    }
    double spent = cpu_seconds() - start;
    free(all);
    return spent;
}

int main(int argc, char **argv)
{
    (void)argc;
    size_t count = cw_saturate_size(bench_size(argv, "aircraft", 200));
    int64_t seconds = (int64_t)bench_size(argv, "seconds", 60);
    cw_drip_identity apex;
    cw_drip_identity_make(&apex, NULL, 0, 0, NULL);
    aircraft *fleet = make_fleet(&apex, count, bench_size(argv, "extended", 0));

    uint64_t passed = 0;
    cw_drip_observer_options options = {sizeof options, .max_senders = 8 * count,
                                        .context = &passed, .on_auth = count_passed};
    cw_drip_observer *observer = cw_drip_observer_new(&options, NULL);
    cw_drip_observer_add_key(observer, &apex.det, apex.key, CW_DRIP_ANCHOR, NULL);
    puts("ready");
    fflush(stdout);

    double ours = 0, bare = 0;
    for (cw_time now = START; now < START + seconds * CW_SECOND; now += CW_SECOND) {
        for (size_t i = 0; i < count; i++)
            fly(&fleet[i], now);
        ours += time_observer(observer, fleet, count);
        bare += time_libsodium(&apex, count);
    }
    printf("{\"checked\": %.0f, \"bare\": %.0f}\n", (double)passed / ours,
           (double)count * (double)seconds / bare);

    cw_drip_observer_free(observer);
    for (size_t i = 0; i < count; i++)
        cw_drip_transmitter_free(fleet[i].transmitter);
    free(fleet);
    return EXIT_SUCCESS;
}
