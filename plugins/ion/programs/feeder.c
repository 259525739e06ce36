/* This daemon keeps ION's exits in step with a Causeway gateway's routes. */
#include <getopt.h>
#include <stdio.h>
#include <unistd.h>

#include "base/log.h"
#include "base/units.h"
#include "plugins/ion/agent/exit_table.h"
#include "plugins/ion/agent/node.h"
#include "plugins/ion/signal_thread.h"

#define PROGRAM "causeway-ion-feeder"

static const char help[] =
    "Usage: " PROGRAM " [-c FILE] [--max-exits N]\n"
    "       " PROGRAM " --clear\n\n"
    "Keeps ION's exits in step with the routes of a Causeway gateway on this machine.\n"
    "It logs to ion.log, and ends when ION does. In bpadmin, after 's':\n\n"
    "  r '" PROGRAM " -c /etc/causeway/causeway.yaml'\n\n"
    "  -c FILE        the gateway's file (default: $CAUSEWAY_CONFIG, then the one above)\n"
    "  --max-exits N  the most exits to add (default: 4096)\n"
    "  --clear        remove every exit that a feeder added, and end\n";

struct feeder_settings {
    const char *file;
    uint64_t max_exits;
    bool clear, help;
};

static bool read_settings(int argc, char **argv, struct feeder_settings *settings, cw_error *error)
{
    static const struct option options[] = {{"config", required_argument, NULL, 'c'},
                                            {"max-exits", required_argument, NULL, 'm'},
                                            {"clear", no_argument, NULL, 'x'},
                                            {"help", no_argument, NULL, 'h'},
                                            {0}};
    for (int option; (option = getopt_long(argc, argv, ":c:h", options, NULL)) != -1;) {
        if (option == ':' || option == '?')
            return cw_fail(error, "%s %s; see --help", argv[optind - 1],
                           option == ':' ? "needs a value" : "is not a flag");
        if (option == 'm' && !cw_parse_uint(optarg, 1, 1000000, &settings->max_exits, error))
            return cw_fail_in(error, "--max-exits");
        if (option == 'c')
            settings->file = optarg;
        settings->clear |= option == 'x';
        settings->help |= option == 'h';
    }
    return optind == argc || cw_fail(error, "'%s' is not a flag; see --help", argv[optind]);
}

static bool choose(void *follower, const cw_eid *destination, cw_follower_hop *hop)
{
    return cw_follower_route(follower, destination, cw_time_now(), 0, hop);
}

static bool update(cw_ion_feeder *feeder, const cw_ion_routes *routes, bool changed,
                   cw_error *error)
{
    cw_ion_changes changes;
    if (!cw_ion_feeder_sync(feeder, routes, changed, &changes, error))
        return false;
    if (changes.added || changes.removed)
        cw_log_info("exits added: %zu, removed: %zu, now: %zu", changes.added, changes.removed,
                    changes.total);
    return true;
}

static bool follow(cw_ion_feeder *feeder, cw_follower *follower, cw_error *error)
{
    cw_signal_thread signals = {0};
    cw_signal_thread_start(&signals);
    bool good = true, changed = false;
    cw_ticks rested = 0, check_due = 0;
    while (good && !signals.requested) {
        cw_ticks due = changed ? rested : check_due;
        changed |= cw_follower_wait(follower, CW_MIN(CW_MAX(due - cw_ticks_now(), 0), CW_SECOND));
        cw_ticks start = cw_ticks_now();
        if (start < (changed ? rested : check_due))
            continue;
        if (!cw_ion_is_running())
            break;
        /* Until the gateway has been heard, the exits of the last run are the best there are. */
        cw_ion_routes routes = {cw_follower_table(follower), choose, follower};
        good = !routes.table || update(feeder, &routes, changed, error);
        changed = false;

        /* Under a stream of changes, half the time is left for reading them. */
        cw_ticks end = cw_ticks_now();
        rested = end + (end - start);
        check_due = end + CW_SECOND;
    }
    cw_signal_thread_end(&signals);
    return good;
}

static int feed(cw_ion_feeder *feeder, uint64_t node, const char *file, cw_error *error)
{
    cw_eid self = {.scheme = CW_EID_IPN, .ipn = {(uint32_t)(node >> 32), (uint32_t)node, 0}};
    cw_follower *follower = cw_follower_open(file, &self, error);
    if (!follower)
        return 2;
    cw_ion_announce("is running");
    bool good = follow(feeder, follower, error);
    cw_follower_close(follower);
    return !good;
}

static int run(const struct feeder_settings *settings, cw_error *error)
{
    uint64_t node;
    const cw_ion_agent *agent = cw_ion_exit_table_open(&node, error);
    if (!agent)
        return 1;
    cw_ion_feeder *feeder = cw_ion_feeder_new(agent, node, settings->max_exits);
    int status = settings->clear ? !update(feeder, NULL, true, error)
                                 : feed(feeder, node, settings->file, error);
    cw_ion_feeder_free(feeder);
    return status;
}

int main(int argc, char **argv)
{
    const char *usual = getenv("CAUSEWAY_CONFIG");
    struct feeder_settings settings = {
        .file = usual && *usual ? usual : "/etc/causeway/causeway.yaml", .max_exits = 4096};
    cw_error error;
    bool understood = read_settings(argc, argv, &settings, &error);
    if (settings.help) {
        fputs(help, stdout);
        return 0;
    }
    cw_signal_thread_block();
    if (!cw_ion_attach(PROGRAM, NULL, understood ? &error : NULL))
        return cw_ion_finish(understood ? 1 : 2, &error);
    return cw_ion_finish(understood ? run(&settings, &error) : 2, &error);
}
