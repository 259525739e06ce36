/* causeway-ud3tn-feeder joins a follower of the gateway's table to a session with uD3TN. */
#include <getopt.h>
#include <signal.h>
#include <stdio.h>
#include <sys/signalfd.h>
#include <unistd.h>

#include "base/log.h"
#include "base/text.h"
#include "plugins/ud3tn/feed/session.h"

enum {
    EXIT_USAGE = 2,
    QUIET_MILLISECONDS = 50,
};

static const char help[] =
    "Usage: causeway-ud3tn-feeder [OPTIONS]\n"
    "\n"
    "Routes the bundles of a uD3TN that runs with -d by a Causeway gateway's table.\n"
    "\n"
    "Options:\n"
    "  -c, --config FILE     the gateway's settings (default: $CAUSEWAY_CONFIG, then\n"
    "                        /etc/causeway/causeway.yaml)\n"
    "  -S, --socket PATH     uD3TN's AAP2 socket (default: ud3tn.aap2.socket)\n"
    "      --tcp IP:PORT     its AAP2 port, instead\n"
    "  -x, --secret-var VAR  the environment variable that holds uD3TN's secret\n"
    "      --link NODE=CLA   a link for uD3TN to keep; may be repeated\n"
    "      --service ID      the service to register at uD3TN (default: 4556)\n"
    "  -h, --help, --version\n"
    "\n"
    "Example:\n"
    "  causeway-ud3tn-feeder -c gateway.yaml -x UD3TN_SECRET \\\n"
    "      --link ipn:2.0=btpu:192.0.2.2:4556\n";

typedef struct feeder {
    const char *config;
    cw_ud3tn_session_settings settings;
    cw_follower *follower;
    cw_eid *agent; /* It is the node that the follower was opened for. */
    bool ready, failed;
    cw_error error;
} feeder;

/* The follower must know uD3TN's node, to see which routes lead back to it. */
static void on_connected(void *context, const cw_eid *node)
{
    feeder *self = context;
    if (self->agent && cw_eid_equal(self->agent, node))
        return;
    cw_follower *follower = cw_follower_open(self->config, node, &self->error);
    self->failed = !follower;
    if (follower) {
        cw_follower_close(self->follower);
        free(self->agent);
        self->follower = follower;
        self->agent = cw_eid_clone(node);
    }
}

static void advise(void *context, const cw_aap2_event *event, cw_ud3tn_advice *advice)
{
    const feeder *self = context;
    advice->table = cw_follower_table(self->follower);
    advice->time = cw_time_now();
    advice->found = advice->table && cw_follower_route(self->follower, &event->destination,
                                                       advice->time, event->size, &advice->hop);
}

static void note_readiness(feeder *self, const cw_ud3tn_session *session)
{
    bool ready = cw_ud3tn_session_is_ready(session) && cw_follower_is_current(self->follower);
    if (ready && !self->ready)
        cw_log_info("ready to dispatch for %s", cw_eid_format(self->agent).text);
    self->ready = ready;
}

/* Runs until a signal comes to `signals`, or the settings file turns bad. */
static void serve(feeder *self, cw_ud3tn_session *session, int signals)
{
    struct pollfd watched[2 + CW_UD3TN_SESSION_DESCRIPTORS] = {{signals, POLLIN, 0}};
    while (!watched[0].revents && !self->failed) {
        cw_duration idle = cw_ud3tn_session_watch(session, watched + 2) - cw_ticks_now();
        if (self->agent) {
            cw_duration theirs = cw_follower_idle_time(self->follower);
            idle = CW_MIN(idle, theirs);
        }
        watched[1] = (struct pollfd){cw_follower_descriptor(self->follower), POLLIN, 0};
        poll(watched, CW_COUNT(watched), (int)cw_duration_to_timer(CW_MIN(idle, CW_MINUTE)));

        /*
         * The follower works first, so that no event is answered from a table whose change is
         * already here.
         */
        if (self->agent)
            cw_follower_work(self->follower);
        cw_ud3tn_session_work(session, cw_ticks_now());
        note_readiness(self, session);
    }
}

/* uD3TN deletes the bundles whose events are unanswered, so we leave at a quiet moment. */
static void linger(cw_ud3tn_session *session)
{
    struct pollfd watched[CW_UD3TN_SESSION_DESCRIPTORS];
    for (cw_ticks until = cw_ticks_now() + CW_SECOND; cw_ticks_now() < until;) {
        cw_ud3tn_session_watch(session, watched);
        if (poll(watched, CW_COUNT(watched), QUIET_MILLISECONDS) <= 0)
            return;
        cw_ud3tn_session_work(session, cw_ticks_now());
    }
}

static bool run(feeder *self)
{
    sigset_t ending;
    sigemptyset(&ending);
    sigaddset(&ending, SIGTERM);
    sigaddset(&ending, SIGINT);
    sigprocmask(SIG_BLOCK, &ending, NULL);
    signal(SIGPIPE, SIG_IGN);
    int signals = signalfd(-1, &ending, SFD_CLOEXEC);
    if (signals < 0)
        return cw_fail(&self->error, "cannot watch for signals");

    cw_ud3tn_session *session = cw_ud3tn_session_new(&self->settings);
    serve(self, session, signals);
    linger(session);
    cw_ud3tn_session_free(session);
    close(signals);
    return !self->failed;
}

static bool take_option(feeder *self, int code, const char *value)
{
    cw_ud3tn_session_settings *settings = &self->settings;
    cw_error *error = &self->error;
    switch (code) {
    case 'c':
        self->config = value;
        return true;
    case 'S':
        settings->name = value;
        return cw_aap2_address_unix(value, &settings->address, error) ||
               cw_fail_in(error, "--socket");
    case 't':
        settings->name = value;
        return cw_aap2_address_tcp(value, &settings->address, error) || cw_fail_in(error, "--tcp");
    case 'x':
        settings->secret = getenv(value);
        return settings->secret || cw_fail(error, "the variable %s is not set", value);
    case 'l':
        if (settings->link_count == CW_UD3TN_LINKS_MAX)
            return cw_fail(error, "--link may be given at most %d times", CW_UD3TN_LINKS_MAX);
        return cw_ud3tn_link_parse(value, &settings->links[settings->link_count++], error) ||
               cw_fail_in(error, "--link %s", value);
    case 's':
        settings->service = value;
        return true;
    case ':':
        return cw_fail(error, "%s needs a value", value);
    default:
        return cw_fail(error, "unknown option %s; see --help", value);
    }
}

static bool configure(feeder *self, int argc, char **argv)
{
    static const struct option options[] = {
        {"config", required_argument, NULL, 'c'},
        {"socket", required_argument, NULL, 'S'},
        {"tcp", required_argument, NULL, 't'},
        {"secret-var", required_argument, NULL, 'x'},
        {"link", required_argument, NULL, 'l'},
        {"service", required_argument, NULL, 's'},
        {"help", no_argument, NULL, 'h'},
        {"version", no_argument, NULL, 'v'},
        {0},
    };
    const char *config = getenv("CAUSEWAY_CONFIG");
    take_option(self, 'c', config && config[0] ? config : "/etc/causeway/causeway.yaml");
    take_option(self, 'S', "ud3tn.aap2.socket");
    take_option(self, 's', "4556");

    for (int code; (code = getopt_long(argc, argv, ":c:S:x:h", options, NULL)) != -1;) {
        if (code == 'h' || code == 'v') {
            fputs(code == 'h' ? help : "causeway-ud3tn-feeder " CW_VERSION "\n", stdout);
            exit(EXIT_SUCCESS);
        }
        if (!take_option(self, code, code == ':' || code == '?' ? argv[optind - 1] : optarg))
            return false;
    }
    if (optind < argc)
        return cw_fail(&self->error, "unexpected argument '%s'; see --help", argv[optind]);

    /* uD3TN may take long to appear, and a bad file should be found now. */
    self->follower = cw_follower_open(self->config, NULL, &self->error);
    return self->follower != NULL;
}

int main(int argc, char **argv)
{
    feeder self = {
        .settings = {.secret = "", .context = &self, .connected = on_connected, .advise = advise}};
    int status = !configure(&self, argc, argv) ? EXIT_USAGE
                 : run(&self)                  ? EXIT_SUCCESS
                                               : EXIT_FAILURE;
    if (status != EXIT_SUCCESS) {
        char shown[2 * sizeof self.error.message];
        const char *cause = self.error.message;
        fprintf(stderr, "causeway-ud3tn-feeder: %s\n",
                cw_text_escape(shown, sizeof shown, cause, strlen(cause)));
    }
    cw_follower_close(self.follower);
    free(self.agent);
    return status;
}
