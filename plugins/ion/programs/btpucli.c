/* This is ION's induct daemon for BTPU. While ION is full, bundles wait in the carrier. */
#include "plugins/ion/agent/duct_daemon.h"
#include "plugins/ion/agent/induct.h"
#include "plugins/ion/agent/node.h"
#include "plugins/ion/counters.h"
#include "plugins/ion/signal_thread.h"

struct induct_receiver {
    cw_carrier *carrier;
    cw_induct *duct;
};

static void stop(void *context)
{
    struct induct_receiver *receiver = context;
    cw_carrier_stop(receiver->carrier);
    cw_induct_stop_waiting(receiver->duct);
}

static bool pump(struct induct_receiver *receiver)
{
    cw_signal_thread signals = {.stop = stop, .context = receiver};
    cw_signal_thread_start(&signals);
    bool good = true;
    cw_arrival *arrival;
    while (good && cw_carrier_receive(receiver->carrier, &arrival, CW_FOREVER, NULL) == CW_OK) {
        cw_span bundle = {cw_arrival_data(arrival), cw_arrival_size(arrival)};
        good = cw_induct_deliver(receiver->duct, bundle);
        cw_arrival_free(arrival);
    }
    cw_signal_thread_end(&signals);
    return good;
}

static bool serve(const char *name, const cw_options *options, cw_error *error)
{
    struct induct_receiver receiver = {.duct = cw_induct_open(name, error)};
    if (!receiver.duct)
        return false;
    cw_carrier_host host = {.struct_size = sizeof host, .directions = CW_RECEIVE};
    cw_problem problem;
    receiver.carrier = cw_carrier_open(options, &host, &problem);
    bool good = receiver.carrier || cw_fail(error, "%s", problem.message);
    if (good) {
        cw_ion_announce("is running");
        good = pump(&receiver) || cw_fail(error, "ION cannot take in bundles");
        cw_ion_counters_log(receiver.carrier);
        cw_carrier_close(receiver.carrier);
    }
    cw_induct_close(receiver.duct);
    return good;
}

int main(int argc, char **argv)
{
    static const cw_duct_daemon daemon = {
        .program = "btpucli",
        .help = "Receives bundles for ION with BTPU, over UDP or Ethernet. In bpadmin:\n\n"
                "  a induct btpu 192.0.2.1:4556 btpucli\n"
                "  a induct btpu eth1/ btpucli\n",
        .direction = CW_RECEIVE,
        .serve = serve,
    };
    return cw_duct_daemon_main(&daemon, argc, argv);
}
