/* The links of type btpu-udp, btpu-ethernet and btpu-frames. */
#pragma once

#include "cla/btpu/receiver.h"
#include "cla/btpu/sender.h"
#include "cla/link.h"
#include "cla/settings.h"

cw_link_open_fn cw_btpu_link_open;

/* These turn a link's settings into BTPU options, whatever carries its PDUs. */
cw_btpu_sender_options cw_btpu_link_sending(const cw_link_settings *settings);
cw_btpu_receiver_options cw_btpu_link_receiving(const cw_link_settings *settings);

/* These report BTPU's counters under the names that users see. */
void cw_btpu_link_count_sender(const cw_btpu_sender *sender, cw_link_counter_fn *report,
                               void *context);
void cw_btpu_link_count_receiver(const cw_btpu_receiver *receiver, cw_link_counter_fn *report,
                                 void *context);
