#include "plugins/ion/agent/induct.h"

#include <bpP.h>

#include "base/cbor.h"
#include "base/log.h"
#include "base/memory.h"
#include "plugins/ion/agent/node.h"

struct cw_induct {
    AcqWorkArea *work;
    ReqAttendant attendant;
};

cw_induct *cw_induct_open(const char *name, cw_error *error)
{
    Sdr sdr = getIonsdr();
    VInduct *state = NULL;
    PsmAddress found = 0;
    if (sdr_begin_xn(sdr)) {
        findInduct(CW_ION_PROTOCOL, (char *)name, &state, &found);
        sdr_exit_xn(sdr);
    }
    if (!cw_ion_duct_is_ours("induct", found ? &state->cliPid : NULL, error))
        return NULL;
    cw_induct *duct = CW_NEW(cw_induct);
    duct->work = bpGetAcqArea(state);
    if (duct->work && ionStartAttendant(&duct->attendant) == 0)
        return duct;
    if (duct->work)
        bpReleaseAcqArea(duct->work);
    free(duct);
    cw_error_set(error, "ION is out of working memory or semaphores");
    return NULL;
}

void cw_induct_close(cw_induct *duct)
{
    bpReleaseAcqArea(duct->work);
    ionStopAttendant(&duct->attendant);
    free(duct);
}

/* To wait for more room than ION will ever have would block the duct for good. */
static bool can_ever_fit(size_t size)
{
    Sdr sdr = getIonsdr();
    if (size > INT_MAX || !sdr_begin_xn(sdr))
        return false;
    BpDB settings;
    sdr_read(sdr, (char *)&settings, getBpDbObject(), sizeof settings);
    double most = size <= settings.maxAcqInHeap ? zco_get_max_heap_occupancy(sdr, ZcoInbound)
                                                : zco_get_max_file_occupancy(sdr, ZcoInbound);
    sdr_exit_xn(sdr);
    return (double)size <= most;
}

bool cw_induct_deliver(cw_induct *duct, cw_span bundle)
{
    /*
     * ION takes a truncated bundle for a fault of its own, so that is checked here. ION judges
     * everything else.
     */
    cw_cbor_reader reader = {.rest = bundle};
    cw_cbor_skip(&reader);
    if (!cw_cbor_finish(&reader)) {
        cw_log_warning("dropped %zu bytes that are no bundle: %s", bundle.size, reader.problem);
        return true;
    }
    if (!can_ever_fit(bundle.size)) {
        cw_log_warning("dropped a bundle of %zu bytes, which is more than ION can ever take in",
                       bundle.size);
        return true;
    }
    ReqAttendant *attendant = sm_SemEnded(duct->attendant.semaphore) ? NULL : &duct->attendant;
    if (bpBeginAcq(duct->work, 0, NULL) < 0 ||
        bpContinueAcq(duct->work, (char *)bundle.data, (int)bundle.size, attendant, 0) < 0)
        return false;
    if (!duct->work->zco) {
        cw_log_warning("dropped a bundle of %zu bytes: the duct is stopping, and ION is full",
                       bundle.size);
    } else if (bpEndAcq(duct->work) < 0) {
        writeErrmsgMemos();
        cw_log_warning("dropped a bundle of %zu bytes, which ION could not read", bundle.size);
        bpCancelAcq(duct->work);
    }
    return true;
}

void cw_induct_stop_waiting(cw_induct *duct)
{
    ionPauseAttendant(&duct->attendant);
}
