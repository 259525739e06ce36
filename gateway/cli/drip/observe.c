/*
 * `causeway drip observe` reads its inputs one after another. Whenever one has nothing, the loop
 * runs, and with it the live interface, DNS, reports and the screen.
 */
#include <poll.h>
#include <signal.h>
#include <unistd.h>

#include "drip/capture/capture.h"
#include "drip/capture/input.h"
#include "drip/registry/registry.h"
#include "gateway/cli/drip/cache.h"
#include "gateway/cli/drip/commands.h"
#include "gateway/cli/drip/observe_options.h"
#include "gateway/cli/drip/report_sender.h"
#include "gateway/cli/drip/view.h"
#include "gateway/cli/output.h"

enum {
    TICK_MS = 200,
    TICKS_A_SECOND = 1000 / TICK_MS,
    COMPLAINTS_MAX = 20,
};

#define CLEAR_SCREEN "\033[H\033[J"

typedef struct observing {
    const cw_arguments *arguments;
    cw_observe_options options;
    cw_drip_observer *observer;
    cw_registry *registry;
    cw_report_sender *report_sender;
    cw_capture *live;
    cw_radio radio; /* It reads the live interface. */
    cw_drip_document document;

    uv_loop_t loop;
    uv_timer_t timer;
    uv_signal_t signals[2];
    uv_poll_t poll;
    uint64_t ticks, heard_tick;

    /* This moves an input's times to --at. It is CW_NEVER until the first frame. */
    cw_duration shift;
    const char *cache; /* It is NULL until it has been read. */
    uint64_t cached_chains;
    size_t faults, displaced;
    cw_error last_fault;
    bool has_result, has_notes, on_screen, stopping, ending;
} observing;

/* ---- From the observer ---- */

static void on_auth(void *context, const cw_drip_sender *sender, const cw_drip_auth *auth)
{
    const observing *it = context;
    if (it->options.view == CW_DRIP_VIEW_JSON)
        cw_output_json(cw_drip_json_of_auth(sender, auth));
    if (it->options.view == CW_DRIP_VIEW_DOCUMENT)
        cw_drip_record_judge((cw_drip_sender *)sender, auth); /* The tag is ours to set. */
}

static void on_sender(void *context, cw_drip_sender *sender, bool last)
{
    observing *it = context;
    it->displaced += last && !it->ending;
    if (it->options.view == CW_DRIP_VIEW_JSON)
        cw_output_json(cw_drip_json_of_sender(sender, last));
    if (it->options.view == CW_DRIP_VIEW_DOCUMENT && last)
        it->options.format->write(&it->document, sender, cw_drip_record_finish(sender));
}

static void on_location(void *context, cw_drip_sender *sender, const cw_drip_content *content,
                        bool verified)
{
    const observing *it = context;
    if (it->options.view == CW_DRIP_VIEW_DOCUMENT)
        cw_drip_record_locate(sender, content, verified);
}

static void on_unknown(void *context, const cw_det *det)
{
    const observing *it = context;
    if (it->registry)
        cw_registry_look_up(it->registry, det);
}

/* ---- From the inputs ---- */

static bool on_fault(void *context, const char *message)
{
    observing *it = context;
    cw_error_set(&it->last_fault, "%s", message);
    if (++it->faults <= COMPLAINTS_MAX)
        cw_complain("%s", message);
    return true;
}

static void on_note(void *context, const char *message)
{
    ((observing *)context)->has_notes = true;
    cw_complain("%s", message);
}

/* What the aircraft says of the time cannot serve, since then every replay would be fresh. */
static cw_time start_of(void *context, const char *name)
{
    const observing *it = context;
    if (it->options.at != CW_NEVER)
        return it->options.at - (it->shift == CW_NEVER ? 0 : it->shift);
    cw_complain("%s has no time of day, so it is taken to start now; to check signatures of the "
                "past, give --at",
                name);
    return cw_time_now();
}

static cw_time reception_time(observing *it, cw_time given)
{
    if (given == CW_NEVER)
        return it->options.at == CW_NEVER ? cw_time_now() : it->options.at;
    if (it->shift == CW_NEVER)
        it->shift = it->options.at == CW_NEVER ? 0 : it->options.at - given;
    return given + it->shift;
}

/* A frame from a report keeps the time and place at which it was heard. */
static bool on_frame(void *context, const cw_drip_frame *given, cw_error *error)
{
    observing *it = context;
    cw_drip_frame frame = *given;
    if (!frame.observer) {
        frame.time = reception_time(it, frame.time);
        frame.latitude = it->options.latitude;
        frame.longitude = it->options.longitude;
        frame.range = it->options.range;
    }
    cw_drip_problem problem;
    if (!cw_drip_observer_hear(it->observer, &frame, &problem))
        return cw_fail(error, "%s", problem.message);
    it->heard_tick = it->ticks;
    if (it->report_sender)
        cw_report_sender_add(it->report_sender, &frame);
    return it->has_result = true;
}

static bool on_endorsement(void *context, const cw_drip_endorsement *endorsement, cw_error *error)
{
    observing *it = context;
    cw_drip_problem problem;
    it->has_result |= it->cache != NULL; /* A run that only fills the cache succeeds. */
    return cw_drip_observer_add_endorsement(it->observer, endorsement, &problem) ||
           cw_fail(error, "%s", problem.message);
}

/* ---- The loop ---- */

static void save_cache(observing *it)
{
    cw_error error;
    uint64_t chains = cw_drip_observer_chains(it->observer);
    if (it->cache && chains != it->cached_chains &&
        !cw_drip_cache_save(it->cache, it->observer, &error))
        on_fault(it, error.message);
    it->cached_chains = chains;
}

/* Clearing the screen erases the error messages, so the last one is printed again. */
static void redraw(const observing *it, bool last)
{
    if (it->on_screen)
        fputs(CLEAR_SCREEN, stdout);
    if (it->on_screen && it->faults)
        cw_complain("%s", it->last_fault.message);
    cw_drip_print_table(it->observer, !last, cw_argument(it->arguments, "by-aircraft"));
}

static void on_live_frame(void *context, const cw_drip_frame *frame)
{
    on_frame(context, frame, NULL);
}

static void on_live_fault(void *context, const char *message)
{
    const observing *it = context;
    cw_error error;
    cw_error_set(&error, "%s: %s", cw_argument(it->arguments, "interface"), message);
    on_fault(context, error.message);
}

static void read_interface(observing *it)
{
    cw_error error;
    if (cw_capture_read(it->live, &it->radio, &error))
        return;
    on_live_fault(it, error.message);
    it->stopping = true;
}

static void on_tick(uv_timer_t *timer)
{
    observing *it = timer->data;
    if (it->live && !it->stopping && cw_capture_needs_polling(it->live))
        read_interface(it);
    if (it->live && (cw_duration)(it->ticks - it->heard_tick) * TICK_MS * CW_MILLISECOND >
                        CW_DRIP_NEWCOMER_WAIT)
        cw_drip_observer_conclude(it->observer);
    if (it->report_sender)
        cw_report_sender_tick(it->report_sender);
    if (++it->ticks % TICKS_A_SECOND == 0) {
        save_cache(it);
        it->on_screen = it->options.view == CW_DRIP_VIEW_TABLE && isatty(STDOUT_FILENO) &&
                        (it->live || !isatty(STDIN_FILENO));
        if (it->on_screen)
            redraw(it, false);
    }
    it->stopping |= fflush(stdout) != 0 || ferror(stdout);
}

static void on_signal(uv_signal_t *handle, int number)
{
    (void)number;
    ((observing *)handle->data)->stopping = true;
    uv_signal_stop(handle); /* A second signal ends the process without waiting for the gateway. */
}

static void on_packets(uv_poll_t *poll, int status, int events)
{
    (void)events;
    observing *it = poll->data;
    read_interface(it);
    /* The interface went down, and libuv has stopped watching. It may come up again. */
    if (status < 0 && !it->stopping)
        uv_poll_start(poll, UV_READABLE, on_packets);
}

/* This avoids uv_poll, which would make a terminal or pipe non-blocking for all who share it. */
static bool wait_for_input(void *context, int descriptor)
{
    observing *it = context;
    struct pollfd watched[] = {{descriptor, POLLIN, 0}, {uv_backend_fd(&it->loop), POLLIN, 0}};
    do
        uv_run(&it->loop, UV_RUN_NOWAIT);
    while (!it->stopping && (poll(watched, CW_COUNT(watched), uv_backend_timeout(&it->loop)) <= 0 ||
                             !watched[0].revents));
    return !it->stopping;
}

static void open_loop(observing *it)
{
    static const int numbers[] = {SIGINT, SIGTERM};
    uv_loop_init(&it->loop);
    uv_timer_init(&it->loop, &it->timer);
    it->timer.data = it;
    uv_timer_start(&it->timer, on_tick, TICK_MS, TICK_MS);
    for (size_t i = 0; i < CW_COUNT(numbers); i++) {
        uv_signal_init(&it->loop, &it->signals[i]);
        it->signals[i].data = it;
        uv_signal_start(&it->signals[i], on_signal, numbers[i]);
    }
}

static void close_handle(uv_handle_t *handle, void *context)
{
    (void)context;
    if (!uv_is_closing(handle))
        uv_close(handle, NULL);
}

static void close_loop(observing *it)
{
    cw_registry_close(it->registry);
    uv_walk(&it->loop, close_handle, NULL);
    uv_run(&it->loop, UV_RUN_DEFAULT);
    uv_loop_close(&it->loop);
    cw_capture_close(it->live);
}

/* ---- The command ---- */

static bool open_interface(observing *it, const char *name, cw_error *error)
{
    if (!(it->live = cw_capture_open_live(name, error)))
        return cw_fail_in(error, "%s", name);
    if (uv_poll_init(&it->loop, &it->poll, cw_capture_descriptor(it->live)) != 0)
        return cw_fail(error, "%s cannot be watched", name);
    it->radio = (cw_radio){on_live_frame, on_live_fault, .context = it};
    it->poll.data = it;
    uv_poll_start(&it->poll, UV_READABLE, on_packets);
    cw_complain("listening on %s", name);
    return it->has_result = true;
}

/* The file is going to be replaced, so it must hold nothing but endorsements. */
static bool read_cache(observing *it, const char *path)
{
    cw_drip_input input = {it, .on_endorsement = on_endorsement, .on_fault = on_fault};
    if (access(path, F_OK) == 0)
        cw_drip_input_read(&input, path);
    it->cache = it->faults ? NULL : path;
    it->cached_chains = cw_drip_observer_chains(it->observer);
    return it->cache;
}

static int start(observing *it)
{
    const cw_arguments *arguments = it->arguments;
    const char *cache = cw_argument(arguments, "cache");
    const char *interface = cw_argument(arguments, "interface");
    int status = CW_EXIT_OK;
    cw_error error;
    if (!cw_observe_options_add_keys(arguments, it->observer, &error))
        return cw_exit_with(CW_EXIT_USAGE, "%s", error.message);
    if (cache && !cw_argument(arguments, "anchor"))
        return cw_exit_with(CW_EXIT_USAGE, "--cache keeps what reaches an anchor: give --anchor");
    if (cache && !read_cache(it, cache))
        return CW_EXIT_USAGE;
    if (cw_address_is_set(&it->options.resolver) &&
        !(it->registry = cw_registry_new(&it->loop, &it->options.resolver, it->observer, &error)))
        return cw_exit_with(CW_EXIT_USAGE, "%s", error.message);
    if (cw_argument(arguments, "report-to") &&
        !(it->report_sender = cw_report_sender_open(arguments, &status)))
        return status;
    if (interface && !open_interface(it, interface, &error))
        return cw_exit_with(CW_EXIT_FAILURE, "%s", error.message);
    return CW_EXIT_OK;
}

static int observe(observing *it)
{
    cw_drip_input input = {it,      on_frame, on_endorsement, on_fault, wait_for_input,
                           on_note, start_of};
    if (it->options.format)
        it->options.format->begin(&it->document);
    for (size_t i = 0; i < it->arguments->operand_count && !it->stopping; i++)
        cw_drip_input_read(&input, it->arguments->operands[i]);
    while (!it->stopping && (it->live || (it->registry && cw_registry_is_busy(it->registry))))
        uv_run(&it->loop, UV_RUN_ONCE);

    if (it->live)
        cw_radio_finish(&it->radio, on_note);
    cw_drip_observer_conclude(it->observer);
    save_cache(it);
    if (it->options.view == CW_DRIP_VIEW_TABLE && cw_drip_observer_next(it->observer, NULL))
        redraw(it, true);
    if (it->displaced && it->options.view == CW_DRIP_VIEW_TABLE)
        cw_complain("%zu more senders were forgotten to make room: see --max-senders",
                    it->displaced);
    if (it->faults > COMPLAINTS_MAX)
        cw_complain("and %zu more faults", it->faults - COMPLAINTS_MAX);
    if (!it->has_result && !it->faults && !it->has_notes)
        cw_complain("the input has no Remote ID");
    return it->has_result && !it->faults ? CW_EXIT_OK : CW_EXIT_FAILURE;
}

static int run(const cw_arguments *arguments)
{
    observing it = {arguments, .shift = CW_NEVER};
    cw_error error;
    if (!cw_observe_options_read(arguments, &it.options, &error))
        return cw_exit_with(CW_EXIT_USAGE, "%s", error.message);
    cw_drip_observer_options options = {.struct_size = sizeof options,
                                        .tolerance = it.options.tolerance,
                                        .max_senders = (size_t)it.options.max_senders,
                                        .context = &it,
                                        .on_auth = on_auth,
                                        .on_sender = on_sender,
                                        .on_location = on_location,
                                        .on_unknown = on_unknown};
    cw_drip_problem problem;
    if (!(it.observer = cw_drip_observer_new(&options, &problem)))
        return cw_exit_with(CW_EXIT_USAGE, "%s", problem.message);

    it.document.keyring = cw_drip_observer_keyring(it.observer);
    open_loop(&it);
    int status = start(&it);
    bool started = status == CW_EXIT_OK;
    if (started)
        status = observe(&it);
    close_loop(&it);
    it.ending = true;
    cw_drip_observer_free(it.observer);
    it.document.faults = it.faults;
    if (started && it.options.format)
        it.options.format->finish(&it.document);
    return cw_report_sender_close(it.report_sender) ? status : CW_EXIT_FAILURE;
}

const cw_command cw_command_drip_observe = {
    .name = "observe",
    .summary = "Check Remote ID from captures, hex, reports or a live interface",
    .details = "INPUT is pcap, pcapng, btsnoop, a receiver's CSV or JSON lines, or hex lines, "
               "reports and endorsements in any mix; it may be gzipped, and '-' is standard input. "
               "A sender is one flight of one identity from one address. It is verified once it "
               "has signed a fresh position with a key whose chain reaches an anchor. In the "
               "table, '?' marks a position that is not verified.",
    .example = "causeway drip observe capture.pcapng --anchor apex.pub\n"
               "causeway drip observe --interface wlan0 -c field.yaml --report-to ipn:977000.1.20\n"
               "causeway recv -c base.yaml --on ipn:977000.1.20 |\n"
               "  causeway drip observe - --anchor apex.pub",
    .operands = "[INPUT...]",
    .max_operands = SIZE_MAX,
    .options =
        {
            {"interface", "NAME", "capture live, until interrupted", .letter = 'i'},
            {"anchor", "FILE", "lines of DET=HEXKEY, or DET=HEXKEY trusted", .repeats = true},
            {"key", "FILE", "keys, or one DET=HEXKEY, that check signatures but are no anchors",
             .repeats = true},
            {"cache", "FILE", .help = "keep endorsements here from run to run"},
            {"resolver", "IP[:PORT]", .help = "look unknown keys up in DNS (default: never)"},
            {"at", "TIME",
             .help = "when the first frame was heard (default: its own time, or now)"},
            {"tolerance", "DURATION", .help = "how far clocks may differ (default: 10s)"},
            {"position", "LAT,LON", .help = "where the observer is"},
            {"range", "DISTANCE", .help = "how far from there it can hear (default: 10km)"},
            {"max-senders", "N", .help = "how many senders to remember (default: 1024)"},
            {"json", .help = "print events as JSON, one a line"},
            {"geojson", .help = "print tracks as GeoJSON"},
            {"kml", .help = "print tracks as KML"},
            {"html", .help = "print a report with the tracks and each sender's evidence"},
            {"by-aircraft", .help = "print one row for the radios that proved the same DET"},
            {"report-to", "EID", .help = "send all that is heard there, through the gateway"},
            {"report-every", "DURATION", .help = "how often (default: 10s)"},
            {"report-lifetime", "DURATION", .help = "how long reports may wait (default: 7d)"},
            CW_OPTION_CONFIG,
        },
    .run = run,
};
