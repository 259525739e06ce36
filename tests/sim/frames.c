#include "tests/sim/frames.h"

#include <inttypes.h>
#include <stdio.h>

#include "cla/settings.h"
#include "cla/space/kiss.h"

enum {
    OCTETS_PER_ESCAPE = 128, /* KISS escapes 2 of the 256 values */
};

/* Idle frames and a tenant's cost processor time for as long as they last. */
#define TENANCY (30 * CW_SECOND)

static void set(sim_frames_plan *frames, const char *key, const char *value)
{
    cw_error error;
    size_t used = strlen(frames->keys);
    snprintf(frames->keys + used, sizeof frames->keys - used, " %s=%s", key, value);
    if (!cw_link_settings_set(&frames->settings, key, value, &error))
        sim_fail("%s", error.message);
}

static int64_t set_number(sim_frames_plan *frames, const char *key, int64_t value)
{
    char text[24];
    snprintf(text, sizeof text, "%" PRId64, value);
    set(frames, key, text);
    return value;
}

static bool set_by_chance(sim_frames_plan *frames, const char *key, int percent)
{
    bool value = sim_chance(percent);
    if (value)
        set(frames, key, "true");
    return value;
}

/* Returns the octets around a PDU by the standards, against which the product's count is judged. */
static int64_t draw_fields(sim_frames_plan *frames, cw_space_kind kind)
{
    static const int64_t headers[CW_SPACE_KINDS] = {
        [CW_SPACE_USLP] = 14, [CW_SPACE_AOS] = 6, [CW_SPACE_TM] = 6, [CW_SPACE_DVB_S2] = 10};
    const cw_space_limits *most = &cw_space_limits_of[kind];
    int64_t octets = headers[kind];
    if (most->channel)
        set_number(frames, "virtual_channel", sim_between(0, most->channel));
    if (kind != CW_SPACE_DVB_S2) {
        bool fecf = sim_chance(75);
        set(frames, "fecf", fecf ? "true" : "false");
        octets += fecf ? 2 : 0;
    }
    if (!most->spacecraft)
        return octets;
    set_number(frames, "spacecraft_id", sim_between(0, most->spacecraft));
    octets += set_by_chance(frames, "ocf", 30) ? 4 : 0;
    if (sim_chance(30))
        octets += set_number(frames, kind == CW_SPACE_TM ? "secondary_header" : "insert_zone",
                             sim_between(2, 64));
    if (kind == CW_SPACE_AOS && set_by_chance(frames, "header_error_control", 30))
        octets += 2;
    return octets;
}

void sim_draw_frames(const sim_plan *plan, sim_wire_plan *wire)
{
    sim_frames_plan *frames = wire->frames = CW_NEW(sim_frames_plan);
    cw_link_settings *settings = &frames->settings;
    cw_link_settings_init(settings);
    set(frames, "name", "space");
    set(frames, "type", "btpu-frames");
    set(frames, "remote", "127.0.0.1:52001");
    frames->keys[0] = '\0';

    cw_space_kind kind = sim_between(0, CW_SPACE_KINDS - 1);
    bool stream = sim_chance(70);
    set(frames, "frames", cw_space_kind_names[kind]);
    set(frames, "over", stream ? "tcp" : "udp");
    set_number(frames, "rate", (int64_t)wire->rate);
    set_number(frames, "pdu_size", wire->pdu_size);
    set_number(frames, "overhead", wire->overhead);
    int64_t octets = draw_fields(frames, kind);
    bool kiss = set_by_chance(frames, "kiss", 30),
         marker = set_by_chance(frames, "sync_marker", 40);
    octets += marker ? CW_SPACE_MARKER_SIZE : 0;
    if (kiss)
        octets += CW_KISS_OVERHEAD + (wire->pdu_size + octets) / OCTETS_PER_ESCAPE;
    set_by_chance(frames, "randomizer", marker || kiss || !stream ? 30 : 0);
    if (kind != CW_SPACE_NONE) {
        set_by_chance(frames, "idle_frames", sim_plan_has_backlog(plan) ? 30 : 0);
        if (sim_chance(30)) {
            frames->tenant_rate =
                (uint64_t)sim_scale((int64_t)wire->rate / 8, 2 * (int64_t)wire->rate);
            frames->tenancy.from = sim_chance(50) ? 0 : sim_between(0, TENANCY / 2);
            frames->tenancy.until = sim_between(frames->tenancy.from, TENANCY);
        }
    }

    const char *key;
    cw_error error;
    if (!cw_link_settings_validate(settings, &key, &error))
        sim_fail("%s", error.message);
    wire->overhead += (unsigned)octets;
    uint64_t reckoned = cw_link_overhead(settings);
    uint64_t margin = kiss ? settings->frame_length / OCTETS_PER_ESCAPE + 1 : 0;
    if (reckoned < wire->overhead || reckoned > wire->overhead + margin)
        sim_fail("efficiency: a link reckons with %" PRIu64 " octets around a PDU, not %u",
                 reckoned, wire->overhead);
    wire->fixed_size |= settings->fixed_size;
}
