/*
 * follow SETTINGS AGENT DESTINATION...
 *
 * This is a feeder with no agent. Whenever the follower says that something changed, it prints one
 * line of JSON: the size of the table, and the hop to each destination.
 */
#include <jansson.h>
#include <signal.h>

#include "gateway/follow/follower.h"

static volatile sig_atomic_t stopping;

static void stop(int number)
{
    stopping = number;
}

static json_t *hop_to(const cw_follower *follower, const char *text)
{
    cw_eid destination;
    cw_follower_hop hop;
    if (!cw_eid_parse(text, strlen(text), &destination, NULL))
        abort();
    if (!cw_follower_route(follower, &destination, cw_time_now(), 0, &hop))
        return json_null();
    return json_pack("{ss ss ss sb}", "pattern", cw_pattern_format(&hop.match.pattern).text,
                     "gateway", cw_eid_format(&hop.match.attributes->gateway).text, "next",
                     cw_eid_format(&hop.next).text, "direct", hop.direct);
}

static void report(const cw_follower *follower, char **destinations)
{
    json_t *line =
        json_pack("{sI}", "routes", (json_int_t)cw_fib_route_count(cw_follower_table(follower)));
    for (; *destinations; destinations++)
        json_object_set_new(line, *destinations, hop_to(follower, *destinations));
    json_dumpf(line, stdout, JSON_COMPACT);
    json_decref(line);
    putchar('\n');
    fflush(stdout);
}

int main(int argc, char **argv)
{
    cw_eid agent;
    cw_error error = {"usage: follow SETTINGS AGENT DESTINATION..."};
    cw_follower *follower = NULL;
    if (argc > 2 && cw_eid_parse(argv[2], strlen(argv[2]), &agent, &error))
        follower = cw_follower_open(argv[1], &agent, &error);
    if (!follower) {
        fprintf(stderr, "%s\n", error.message);
        return 2;
    }
    signal(SIGTERM, stop);
    while (!stopping)
        if (cw_follower_wait(follower, CW_SECOND))
            report(follower, argv + 3);
    cw_follower_close(follower);
    return 0;
}
