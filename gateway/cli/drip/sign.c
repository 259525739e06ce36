/*
 * `causeway drip sign` reads plain messages, and writes one second of the signed schedule for each
 * second of them.
 */
#include <errno.h>
#include <math.h>
#include <pcap/pcap.h>
#include <unistd.h>

#include "base/memory.h"
#include "drip/capture/input.h"
#include "drip/capture/lines.h"
#include "drip/capture/radio.h"
#include "gateway/cli/drip/commands.h"
#include "gateway/cli/drip/keys.h"
#include "gateway/cli/drip/options.h"

enum {
    CHAIN_MAX = 64
};

/* The first Location of a live feed may be this old. */
#define FEED_DELAY CW_MINUTE

/* This is how far observers let a position's time differ from their own, by default. */
#define TOLERANCE (10 * CW_SECOND)

typedef struct signing {
    cw_drip_transmitter *transmitter;
    cw_drip_endorsement chain[CHAIN_MAX];
    size_t chain_length;
    uint8_t address[CW_ASTM_ADDRESS_SIZE];
    pcap_dumper_t *capture; /* It is NULL for hex. */

    cw_time start;
    /* This is the second being gathered. It is CW_NEVER until a message gives the time. */
    cw_time second;
    bool has_messages, warned;
    int status;
} signing;

static bool on_fault(void *context, const char *message)
{
    signing *it = context;
    it->status = cw_exit_with(CW_EXIT_FAILURE, "%s", message);
    return false;
}

static bool add_to_chain(void *context, const cw_drip_endorsement *endorsement, cw_error *error)
{
    signing *it = context;
    if (it->chain_length == CHAIN_MAX)
        return cw_fail(error, "a chain may have at most %d endorsements", CHAIN_MAX);
    it->chain[it->chain_length++] = *endorsement;
    return true;
}

static void write_frame(void *context, const cw_drip_frame *given)
{
    const signing *it = context;
    cw_drip_frame frame = *given;
    frame.address = it->address;
    if (!it->capture) {
        cw_drip_print_frame(stdout, &frame);
        return;
    }
    uint8_t packet[CW_RADIO_PACKET_MAX];
    uint32_t size = (uint32_t)cw_radio_write(&frame, packet);
    struct pcap_pkthdr header = {
        {(time_t)(frame.time / CW_SECOND), (suseconds_t)(frame.time % CW_SECOND)}, size, size};
    pcap_dump((uint8_t *)it->capture, &header, packet);
}

static bool send_second(signing *it, cw_error *error)
{
    cw_drip_problem problem;
    if (!cw_drip_transmitter_cycle(it->transmitter, it->second, &problem))
        return cw_fail(error, "%s", problem.message);
    if (fflush(stdout) == 0)
        return true;
    clearerr(stdout); /* This keeps the error from being reported twice. */
    return cw_fail(error, "cannot write the output: %s", strerror(errno));
}

/*
 * Returns CW_NEVER if the message gives no time. A Location has only minutes and seconds, or not
 * even those.
 */
static cw_time time_of(const signing *it, const cw_astm_message *message, cw_time given)
{
    if (given != CW_NEVER || cw_astm_type_of(message) != CW_ASTM_LOCATION)
        return given;
    double seconds = cw_astm_read_location(message).seconds;
    bool first = it->second == CW_NEVER;
    if (isnan(seconds))
        return first ? it->start : it->second + CW_SECOND;
    return cw_astm_nearest_time(seconds, first ? it->start - FEED_DELAY + CW_HOUR / 2 : it->second);
}

/* Without a time of its own, the first Location can only be compared with the start. */
static void check_clock(signing *it, const cw_astm_message *message, cw_time given)
{
    if (it->warned || cw_astm_type_of(message) != CW_ASTM_LOCATION ||
        (given == CW_NEVER && it->second != CW_NEVER))
        return;
    double seconds = cw_astm_read_location(message).seconds;
    cw_time sent = given == CW_NEVER ? it->start : given;
    cw_duration ahead = isnan(seconds) ? 0 : cw_astm_nearest_time(seconds, sent) - sent;
    bool leap = cw_astm_is_leap_offset(given == CW_NEVER ? ahead : llabs(ahead));
    it->warned = leap || (given != CW_NEVER && llabs(ahead) > TOLERANCE);
    if (it->warned)
        cw_complain(
            "warning: a Location's time is %.0f s %s the time of sending, so observers will "
            "not verify it%s",
            fabs((double)ahead / CW_SECOND), ahead > 0 ? "ahead of" : "behind",
            leap ? ". One of the two is probably GPS time, which leap seconds have put 18 s "
                   "ahead of UTC"
                 : "");
}

static bool take_message(signing *it, const cw_astm_message *message, cw_time given,
                         cw_error *error)
{
    check_clock(it, message, given);
    cw_time time = time_of(it, message, given);
    if (time != CW_NEVER) {
        time -= time % CW_SECOND;
        if (it->second != CW_NEVER && time != it->second && !send_second(it, error))
            return false;
        it->second = time;
    }
    it->has_messages = true;
    cw_drip_problem problem;
    return cw_drip_transmitter_update(it->transmitter, message->bytes, &problem) ||
           cw_fail(error, "%s", problem.message);
}

/* Authentication that is there already is replaced by ours. */
static bool take_frame(void *context, const cw_drip_frame *frame, cw_error *error)
{
    cw_span bytes = {frame->data, frame->size};
    cw_astm_run run;
    if (!cw_astm_open(&bytes, &run, error))
        return false;
    for (size_t i = 0; i < run.count; i++)
        if (cw_astm_type_of(&run.messages[i]) != CW_ASTM_AUTH &&
            !take_message(context, &run.messages[i], frame->time, error))
            return false;
    return true;
}

static bool read_choice(const cw_arguments *arguments, const char *name, const char *usual,
                        const char *other, bool *is_other, cw_error *error)
{
    unsigned index = 0;
    if (!cw_option_keyword(arguments, name, (const char *const[]){usual, other}, 2, &index, error))
        return false;
    *is_other = index;
    return true;
}

static bool read_options(signing *it, const cw_arguments *arguments,
                         cw_drip_transmitter_options *options, bool *as_pcap, cw_error *error)
{
    const char *address = cw_argument(arguments, "address");
    if (!read_choice(arguments, "transport", "legacy", "extended", &options->extended, error) ||
        !read_choice(arguments, "format", "hex", "pcap", as_pcap, error) ||
        !cw_drip_option_time(arguments, "at", &it->start, error) ||
        !cw_drip_option_duration(arguments, "valid", &options->validity, error))
        return false;
    if (address && !cw_drip_address_parse(address, it->address, error))
        return cw_fail_in(error, "--address");
    return !*as_pcap || !isatty(STDOUT_FILENO) ||
           cw_fail(error, "a capture is not for a terminal: add > FILE.pcap");
}

/* By default the address ends as the DET does, and is a valid random one for both radios. */
static void open_transmitter(signing *it, const cw_arguments *arguments,
                             cw_drip_transmitter_options options)
{
    cw_drip_identity identity;
    cw_drip_problem problem;
    cw_error error;
    options.identity = &identity;
    options.chain = it->chain;
    options.chain_length = it->chain_length;
    if (!cw_drip_identity_load(cw_argument(arguments, "key"), &identity, &error)) {
        on_fault(it, error.message);
    } else if (!(it->transmitter = cw_drip_transmitter_new(&options, &problem))) {
        on_fault(it, problem.message);
    } else if (!cw_argument(arguments, "address")) {
        memcpy(it->address, identity.det.bytes + sizeof(cw_det) - sizeof it->address,
               sizeof it->address);
        it->address[0] = 0xc2;
    }
    explicit_bzero(&identity, sizeof identity);
}

static void sign_input(signing *it, const char *path)
{
    cw_drip_input messages = {it, .on_frame = take_frame, .on_fault = on_fault};
    cw_error error;
    cw_drip_input_read(&messages, path);
    if (it->status)
        return;
    if (it->second == CW_NEVER)
        it->second = it->start - it->start % CW_SECOND;
    if (!it->has_messages)
        on_fault(it, "the input has no messages to sign");
    else if (!send_second(it, &error))
        on_fault(it, error.message);
}

static int run(const cw_arguments *arguments)
{
    signing it = {.start = cw_time_now(), .second = CW_NEVER};
    cw_drip_transmitter_options options = {sizeof options, .send = write_frame, .context = &it};
    bool as_pcap;
    cw_error error;
    if (!read_options(&it, arguments, &options, &as_pcap, &error))
        return cw_exit_with(CW_EXIT_USAGE, "%s", error.message);

    cw_drip_input chain = {&it, .on_endorsement = add_to_chain, .on_fault = on_fault};
    cw_drip_input_read(&chain, cw_argument(arguments, "chain"));
    if (!it.status)
        open_transmitter(&it, arguments, options);
    if (it.status)
        return it.status;

    pcap_t *format = pcap_open_dead(cw_radio_link_type(options.extended), CW_RADIO_PACKET_MAX);
    if (as_pcap && !(it.capture = pcap_dump_fopen(format, stdout)))
        on_fault(&it, pcap_geterr(format));
    else
        sign_input(&it, arguments->operand_count ? arguments->operands[0] : "-");
    pcap_close(format);
    cw_drip_transmitter_free(it.transmitter);
    return it.status;
}

const cw_command cw_command_drip_sign = {
    .name = "sign",
    .summary = "Turn plain Remote ID messages into the RFC's authenticated schedule",
    .details = "INPUT has one ASTM message or pack in hex on each line, or is a capture (default: "
               "standard input). Each second for which it has a Location gives one second of the "
               "schedule. Unless its lines have at=TIME, the flight starts at the first moment "
               "that fits its first Location, counted from a minute before --at.",
    .example = "causeway drip sign --key aircraft.key --chain chain.txt flight.hex > signed.hex",
    .operands = "[INPUT]",
    .max_operands = 1,
    .options =
        {
            {"key", "FILE", "the aircraft's private key", .required = true},
            {"chain", "FILE", "its endorsements", .required = true},
            {"transport", "KIND", .help = "legacy (Bluetooth 4, the default) or extended (packs)"},
            {"format", "FORMAT", .help = "hex (the default) or pcap"},
            {"at", "TIME", .help = "when the flight starts (default: now)"},
            {"valid", "DURATION", .help = "how long each signature lasts (default: 2m)"},
            {"address", "MAC", .help = "the sender's address (default: made from the DET)"},
        },
    .run = run,
};
