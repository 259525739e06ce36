/* ION's outduct daemon for BTPU. */
#include <stdlib.h>

#include "plugins/ion/agent/duct_daemon.h"
#include "plugins/ion/agent/node.h"
#include "plugins/ion/agent/outduct.h"
#include "plugins/ion/stopper.h"

static void settle(cw_outflow *outflow)
{
    uint64_t ticket;
    cw_outcome outcome;
    while (cw_outflow_collect(outflow, &ticket, &outcome))
        cw_outduct_settle(ticket, outcome);
}

static bool pump(cw_outduct *duct, cw_outflow *outflow)
{
    cw_stopper stopper = {.stop = cw_outduct_wake, .context = duct};
    cw_stopper_start(&stopper);
    cw_outduct_move move;
    do {
        settle(outflow);
        move = cw_outduct_feed(duct, outflow);
    } while (!stopper.requested &&
             (move == CW_OUTDUCT_MOVED || (move == CW_OUTDUCT_IDLE && cw_outduct_wait(duct))));
    cw_stopper_end(&stopper);
    return move != CW_OUTDUCT_BROKEN;
}

static bool serve(const char *name, const cw_options *options, cw_error *error)
{
    cw_outduct *duct = cw_outduct_find(name, error);
    cw_outflow *outflow = duct ? cw_outflow_open(options, cw_outduct_wake, duct, error) : NULL;
    bool good = outflow != NULL;
    if (good) {
        cw_ion_announce("is running");
        good = pump(duct, outflow) || cw_fail(error, "ION cannot give out bundles");
        cw_outflow_close(outflow);
        settle(outflow);
        cw_outflow_free(outflow);
    }
    free(duct);
    return good;
}

int main(int argc, char **argv)
{
    static const cw_duct_daemon daemon = {
        .program = "btpuclo",
        .help = "Sends ION's bundles with BTPU, over UDP or Ethernet. In bpadmin:\n\n"
                "  a outduct btpu 192.0.2.2:4556 'btpuclo --rate 100Mbps'\n"
                "  a outduct btpu eth1/02:00:00:00:00:02 'btpuclo --rate 1Gbps'\n",
        .direction = CW_SEND,
        .serve = serve,
    };
    return cw_duct_daemon_main(&daemon, argc, argv);
}
