/* ION's induct daemon for BTPU. While ION is full, bundles wait in the carrier. */
#include "plugins/ion/agent/duct_daemon.h"
#include "plugins/ion/agent/induct.h"
#include "plugins/ion/agent/node.h"
#include "plugins/ion/counters.h"
#include "plugins/ion/stopper.h"

struct inflow {
    cw_carrier *carrier;
    cw_induct *duct;
};

static void stop(void *context)
{
    struct inflow *inflow = context;
    cw_carrier_stop(inflow->carrier);
    cw_induct_stop_waiting(inflow->duct);
}

static bool pump(struct inflow *inflow)
{
    cw_stopper stopper = {.stop = stop, .context = inflow};
    cw_stopper_start(&stopper);
    bool good = true;
    cw_arrival *arrival;
    while (good && cw_carrier_receive(inflow->carrier, &arrival, CW_FOREVER, NULL) == CW_OK) {
        cw_span bundle = {cw_arrival_data(arrival), cw_arrival_size(arrival)};
        good = cw_induct_deliver(inflow->duct, bundle);
        cw_arrival_free(arrival);
    }
    cw_stopper_end(&stopper);
    return good;
}

static bool serve(const char *name, const cw_options *options, cw_error *error)
{
    struct inflow inflow = {.duct = cw_induct_open(name, error)};
    if (!inflow.duct)
        return false;
    cw_carrier_host host = {.struct_size = sizeof host, .directions = CW_RECEIVE};
    cw_problem problem;
    inflow.carrier = cw_carrier_open(options, &host, &problem);
    bool good = inflow.carrier || cw_fail(error, "%s", problem.message);
    if (good) {
        cw_ion_announce("is running");
        good = pump(&inflow) || cw_fail(error, "ION cannot take in bundles");
        cw_ion_counters_log(inflow.carrier);
        cw_carrier_close(inflow.carrier);
    }
    cw_induct_close(inflow.duct);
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
