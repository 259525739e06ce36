#include "cla/settings_space.h"

#include "base/memory.h"
#include "cla/btpu/sender_types.h"
#include "cla/frame/serial.h"
#include "cla/settings_keys.h"
#include "cla/space/kiss.h"

enum {
    USUAL_FRAME = 1115,         /* five interleaved Reed-Solomon codewords */
    USUAL_BASEBAND_FRAME = 879, /* a short frame at rate 1/2 */
    USUAL_KISS_FRAME = 256,
    STREAM_CHUNK = 16384,

    /* Random data needs one escape in 128 octets. Forecasts allow for twice that. */
    OCTETS_PER_ESCAPE = 64,

    /* A transfer must outlast this many frames that are lost in a row. */
    PATIENCE_IN_FRAMES = 16,

    USLP = 1 << CW_SPACE_USLP,
    AOS = 1 << CW_SPACE_AOS,
    TM = 1 << CW_SPACE_TM,
    DVB_S2 = 1 << CW_SPACE_DVB_S2,
    BARE = 1 << CW_SPACE_NONE,
    CCSDS = USLP | AOS | TM,
};

#define SERIAL_SILENCE (5 * CW_SECOND)

#define blame(name, ...) (*key = (name), cw_fail(error, __VA_ARGS__))

bool cw_link_has_carrier(const cw_link_settings *settings)
{
    return settings->type == CW_LINK_BTPU_FRAMES || settings->type == CW_LINK_EPP;
}

bool cw_link_over_stream(const cw_link_settings *settings)
{
    return cw_link_has_carrier(settings) && settings->over != CW_OVER_UDP;
}

bool cw_link_streams_packets(const cw_link_settings *settings)
{
    return settings->type == CW_LINK_EPP && settings->over != CW_OVER_UDP && !settings->kiss;
}

cw_space_format cw_link_format(const cw_link_settings *settings)
{
    return (cw_space_format){
        .kind = settings->frames,
        .length = (size_t)settings->frame_length,
        .insert_zone = (size_t)settings->insert_zone,
        .secondary_header = (size_t)settings->secondary_header,
        .fecf = settings->fecf,
        .ocf = settings->ocf,
        .header_error_control = settings->header_error_control,
        .sync_marker = settings->sync_marker,
        .randomizer = settings->randomizer,
        .multistream = cw_link_key_given(settings, "virtual_channel"),
    };
}

cw_splitter_options cw_link_splitting(const cw_link_settings *settings)
{
    if (settings->kiss)
        return (cw_splitter_options){CW_SPLIT_KISS, .kiss_port = (unsigned)settings->kiss_port,
                                     .largest = CW_LINK_LARGEST_PDU};
    return (cw_splitter_options){settings->type == CW_LINK_EPP ? CW_SPLIT_PACKETS : CW_SPLIT_UNITS,
                                 cw_link_format(settings),
                                 .largest = cw_saturate_size(settings->max_bundle_size)};
}

/* Each octet has a start bit and a stop bit. */
uint64_t cw_link_line_rate(const cw_link_settings *settings)
{
    return settings->over == CW_OVER_SERIAL ? settings->baud * 8 / 10 : CW_RATE_UNLIMITED;
}

static bool check_end(const cw_link_settings *settings, const char *name, const cw_link_end *end,
                      const char **key, cw_error *error)
{
    bool has_host = cw_address_is_set(&end->ip);
    if (settings->over == CW_OVER_SERIAL && (has_host || end->path[0]))
        return blame(name, "`%s` does not apply with `over: serial`, which has `device`", name);
    if (settings->over == CW_OVER_UNIX && has_host)
        return blame(name,
                     "with `over: unix`, `%s` is the whole path of a socket, such as "
                     "/run/modem.sock",
                     name);
    return true;
}

static bool check_carrier(const cw_link_settings *settings, const char **key, cw_error *error)
{
    enum {
        UDP = 1 << CW_OVER_UDP,
        SERIAL = 1 << CW_OVER_SERIAL,
        SOCKETS = 1 << CW_OVER_TCP | 1 << CW_OVER_UNIX,
    };
    static const struct {
        const char *name;
        unsigned carriers;
    } uses[] = {
        {"device", SERIAL},
        {"baud", SERIAL},
        {"interface", UDP},
        {"hop_limit", UDP},
        {"offload", UDP},
        {"receive_buffer", UDP},
        {"max_connections", SOCKETS},
        {"idle_timeout", SOCKETS | SERIAL},
    };
    for (size_t i = 0; i < CW_COUNT(uses); i++)
        if (cw_link_key_given(settings, uses[i].name) && !(uses[i].carriers & 1U << settings->over))
            return blame(uses[i].name, "`%s` does not apply with `over: %s`", uses[i].name,
                         cw_link_over_names[settings->over]);
    if (settings->kiss_port && !settings->kiss)
        return blame("kiss_port", "`kiss_port` needs `kiss: true`");
    if (settings->over == CW_OVER_SERIAL && !settings->device[0])
        return blame("device", "a serial link needs `device`, such as /dev/ttyUSB0");
    if (settings->over == CW_OVER_SERIAL && !settings->baud)
        return blame("baud", "a serial link needs `baud`, such as 9600");
    if (settings->baud && !cw_serial_check_baud(settings->baud, error)) {
        *key = "baud";
        return false;
    }
    return check_end(settings, "listen", &settings->listen, key, error) &&
           check_end(settings, "remote", &settings->remote, key, error);
}

static bool check_fields(const cw_link_settings *settings, const char **key, cw_error *error)
{
    const struct {
        const char *name;
        bool used;
        unsigned kinds;
    } uses[] = {
        {"spacecraft_id", cw_link_key_given(settings, "spacecraft_id"), CCSDS},
        {"virtual_channel", cw_link_key_given(settings, "virtual_channel"), CCSDS | DVB_S2},
        {"fecf", settings->fecf, CCSDS | BARE},
        {"ocf", settings->ocf, CCSDS},
        {"insert_zone", settings->insert_zone, USLP | AOS},
        {"secondary_header", settings->secondary_header, TM},
        {"header_error_control", settings->header_error_control, AOS},
        {"idle_frames", settings->idle_frames, CCSDS | DVB_S2},
    };
    const char *frames = cw_space_kind_names[settings->frames];
    for (size_t i = 0; i < CW_COUNT(uses); i++)
        if (uses[i].used && !(uses[i].kinds & 1U << settings->frames))
            return blame(uses[i].name, "`%s` does not apply with `frames: %s`", uses[i].name,
                         frames);

    const cw_space_limits *most = &cw_space_limits_of[settings->frames];
    if (most->spacecraft && !cw_link_key_given(settings, "spacecraft_id"))
        return blame("spacecraft_id", "%s frames need a `spacecraft_id`, from 0 to %u", frames,
                     most->spacecraft);
    if (settings->spacecraft_id > most->spacecraft)
        return blame("spacecraft_id", "`spacecraft_id` of %s frames is at most %u", frames,
                     most->spacecraft);
    if (settings->virtual_channel > most->channel)
        return blame("virtual_channel", "`virtual_channel` of %s frames is at most %u%s", frames,
                     most->channel,
                     most->idle_channel > most->channel ? ", since the last is for idle frames"
                                                        : "");
    if (settings->secondary_header == 1)
        return blame("secondary_header", "`secondary_header` counts its own first octet, so it is "
                                         "from 2 to 64");
    return true;
}

/* Nothing but a marker can show where a bare or a randomized frame begins in a byte stream. */
static bool check_boundaries(const cw_link_settings *settings, const char **key, cw_error *error)
{
    if (!cw_link_over_stream(settings) || settings->kiss || settings->sync_marker)
        return true;
    if (settings->randomizer)
        return blame("randomizer", "on a byte stream `randomizer` needs `sync_marker: true`");
    return settings->frames != CW_SPACE_NONE || settings->over != CW_OVER_SERIAL ||
           blame("frames", "on a serial port `frames: none` needs `kiss: true` or `sync_marker: "
                           "true`, or no frame could be found after noise");
}

static uint64_t usual_length(const cw_link_settings *settings)
{
    if (settings->frames == CW_SPACE_DVB_S2)
        return USUAL_BASEBAND_FRAME;
    return settings->kiss ? USUAL_KISS_FRAME : USUAL_FRAME;
}

static uint64_t largest_unit(const cw_link_settings *settings)
{
    bool escaped_datagram = settings->kiss && settings->over == CW_OVER_UDP;
    return escaped_datagram ? (CW_LINK_LARGEST_PDU - cw_kiss_longest(0)) / 2 : CW_LINK_LARGEST_PDU;
}

static bool settle_lengths(cw_link_settings *settings, const char **key, cw_error *error)
{
    cw_space_format format = cw_link_format(settings);
    size_t marker = cw_space_marker_size(&format), fields = cw_space_overhead(&format) - marker;
    bool by_pdu = cw_link_key_given(settings, "pdu_size");
    if (!cw_link_key_given(settings, "frame_length"))
        settings->frame_length = by_pdu ? settings->pdu_size + fields : usual_length(settings);

    uint64_t most = CW_MIN(cw_space_limits_of[format.kind].length, largest_unit(settings) - marker);
    if (settings->frame_length < fields + CW_BTPU_MIN_PDU || settings->frame_length > most)
        return blame(by_pdu ? "pdu_size" : "frame_length",
                     "with these settings `frame_length` is from %zu to %ju, of which %zu octets "
                     "are header and trailer",
                     fields + CW_BTPU_MIN_PDU, (uintmax_t)most, fields);
    if (by_pdu && settings->pdu_size != settings->frame_length - fields)
        return blame("pdu_size", "a PDU fills its frame, so `pdu_size` is %ju; leave it out",
                     (uintmax_t)(settings->frame_length - fields));
    settings->pdu_size = settings->frame_length - fields;
    settings->framing = marker + fields;

    bool fixed = format.kind != CW_SPACE_NONE || (cw_link_over_stream(settings) && !settings->kiss);
    if (fixed && !settings->fixed_size && cw_link_key_given(settings, "fixed_size"))
        return blame("fixed_size", "these frames all have one length; leave `fixed_size` out");
    settings->fixed_size |= fixed;
    return true;
}

static bool settle_frames(cw_link_settings *settings, const char **key, cw_error *error)
{
    if (!cw_link_key_given(settings, "fecf"))
        settings->fecf = CCSDS & 1U << settings->frames;
    return check_fields(settings, key, error) && check_boundaries(settings, key, error) &&
           settle_lengths(settings, key, error);
}

static bool settle_packets(cw_link_settings *settings, const char **key, cw_error *error)
{
    static const char *const per_frame[] = {"pdu_size", "overhead"};
    bool streams = cw_link_streams_packets(settings);
    for (size_t i = 0; streams && i < CW_COUNT(per_frame); i++)
        if (cw_link_key_given(settings, per_frame[i]))
            return blame(per_frame[i], "`%s` applies to an epp link only over UDP or with `kiss`",
                         per_frame[i]);
    if (!cw_link_key_given(settings, "pdu_size"))
        settings->pdu_size =
            streams ? STREAM_CHUNK : (settings->kiss ? USUAL_KISS_FRAME : CW_LINK_LARGEST_PDU);
    settings->frame_length = settings->pdu_size;
    settings->framing = 0;
    return settings->pdu_size <= largest_unit(settings) ||
           blame("pdu_size", "with `kiss` over UDP, `pdu_size` is at most %ju",
                 (uintmax_t)largest_unit(settings));
}

/* A KISS modem takes frames faster than it can send them, so only the operator knows its rate. */
static bool settle_rate(cw_link_settings *settings, bool sends, const char **key, cw_error *error)
{
    bool line_paces = settings->over == CW_OVER_SERIAL || cw_link_streams_packets(settings);
    if (!settings->rate && line_paces && !settings->kiss)
        settings->rate = CW_RATE_UNLIMITED;
    settings->rate = CW_MIN(settings->rate, cw_link_line_rate(settings));
    if (sends && settings->idle_frames && settings->rate == CW_RATE_UNLIMITED)
        return blame("rate", "`idle_frames` fills the `rate`, so that must be a number");

    if (settings->over == CW_OVER_SERIAL && !cw_link_key_given(settings, "idle_timeout"))
        settings->idle_timeout = SERIAL_SILENCE;
    uint64_t rate = settings->rate ? settings->rate : cw_link_line_rate(settings);
    cw_duration frame_time =
        (cw_duration)(settings->frame_length * 8 * CW_SECOND / CW_MAX(rate, 1U));
    if (!cw_link_key_given(settings, "reassembly_timeout"))
        settings->reassembly_timeout =
            CW_MAX(settings->reassembly_timeout, PATIENCE_IN_FRAMES * frame_time);
    return true;
}

bool cw_link_space_settle(cw_link_settings *settings, bool sends, const char **key, cw_error *error)
{
    if (!check_carrier(settings, key, error) ||
        !(settings->type == CW_LINK_EPP ? settle_packets : settle_frames)(settings, key, error))
        return false;
    if (settings->kiss)
        settings->framing += CW_KISS_OVERHEAD + settings->frame_length / OCTETS_PER_ESCAPE;
    return settle_rate(settings, sends, key, error);
}

static bool same_set_end(const cw_link_end *a, const cw_link_end *b)
{
    return (cw_address_is_set(&a->ip) || a->path[0]) && cw_link_end_equal(a, b);
}

static bool may_share(const cw_link_settings *a, const cw_link_settings *b)
{
    return a->frames != CW_SPACE_NONE && b->frames != CW_SPACE_NONE && a->over == b->over &&
           a->kiss_port == b->kiss_port;
}

bool cw_link_shares(const cw_link_settings *a, const cw_link_settings *b)
{
    return may_share(a, b) &&
           (same_set_end(&a->listen, &b->listen) || same_set_end(&a->remote, &b->remote) ||
            (a->device[0] && strcmp(a->device, b->device) == 0));
}

bool cw_link_check_frames(const cw_link_settings *earlier, const cw_link_settings *later,
                          const char **key, cw_error *error)
{
    static const char *const common[] = {
        "frames",      "frame_length",
        "fecf",        "ocf",
        "insert_zone", "secondary_header",
        "sync_marker", "randomizer",
        "idle_frames", "kiss",
        "baud",        "overhead",
        "interface",   "header_error_control",
    };
    for (size_t i = 0; i < CW_COUNT(common); i++)
        if (!cw_link_key_equal(earlier, later, common[i]))
            return blame(common[i], "link %s has the same carrier, so it needs the same `%s`",
                         earlier->name, common[i]);
    return true;
}

bool cw_link_check_sharing(const cw_link_settings *earlier, const cw_link_settings *later,
                           const char **key, cw_error *error)
{
    if (!cw_link_check_frames(earlier, later, key, error))
        return false;
    if (later->frames == CW_SPACE_DVB_S2 &&
        !(cw_link_format(earlier).multistream && cw_link_format(later).multistream))
        return blame("virtual_channel",
                     "link %s has the same carrier, so each needs a "
                     "`virtual_channel`",
                     earlier->name);
    return earlier->spacecraft_id != later->spacecraft_id ||
           earlier->virtual_channel != later->virtual_channel ||
           blame("virtual_channel",
                 "link %s has the same carrier and the same `virtual_channel`; "
                 "give each its own",
                 earlier->name);
}
