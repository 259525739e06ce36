/* This is ION's outduct daemon for BTPU. */
#include <stdlib.h>

#include "plugins/ion/agent/duct_daemon.h"
#include "plugins/ion/agent/node.h"
#include "plugins/ion/agent/outduct.h"
#include "plugins/ion/signal_thread.h"

static void settle(cw_ion_sender *sender)
{
    uint64_t handle;
    cw_outcome outcome;
    while (cw_ion_sender_collect(sender, &handle, &outcome))
        cw_outduct_settle(handle, outcome);
}

static bool pump(cw_outduct *duct, cw_ion_sender *sender)
{
    cw_signal_thread signals = {.stop = cw_outduct_wake, .context = duct};
    cw_signal_thread_start(&signals);
    cw_outduct_move move;
    do {
        settle(sender);
        move = cw_outduct_feed(duct, sender);
    } while (!signals.requested &&
             (move == CW_OUTDUCT_MOVED || (move == CW_OUTDUCT_IDLE && cw_outduct_wait(duct))));
    cw_signal_thread_end(&signals);
    return move != CW_OUTDUCT_BROKEN;
}

static bool serve(const char *name, const cw_options *options, cw_error *error)
{
    cw_outduct *duct = cw_outduct_find(name, error);
    cw_ion_sender *sender = duct ? cw_ion_sender_open(options, cw_outduct_wake, duct, error) : NULL;
    bool good = sender != NULL;
    if (good) {
        cw_ion_announce("is running");
        good = pump(duct, sender) || cw_fail(error, "ION cannot give out bundles");
        cw_ion_sender_close(sender);
        settle(sender);
        cw_ion_sender_free(sender);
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
