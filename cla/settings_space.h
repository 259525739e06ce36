/* The settings of btpu-frames and epp links: their frames, their carrier, and who may share it. */
#pragma once

#include "cla/settings_types.h"
#include "cla/space/splitter.h"

/* Returns whether the link has a choice of carriers, which is to say that it is of these types. */
bool cw_link_has_carrier(const cw_link_settings *settings);

/* Returns whether that carrier is a byte stream, which may send and receive at one address. */
bool cw_link_over_stream(const cw_link_settings *settings);

/* Returns whether packets lie end to end on such a stream, so that they may have any size. */
bool cw_link_streams_packets(const cw_link_settings *settings);

cw_space_format cw_link_format(const cw_link_settings *settings);
cw_splitter_options cw_link_splitting(const cw_link_settings *settings);

/* Returns the most bit/s that a serial port can carry, or CW_RATE_UNLIMITED for other carriers. */
uint64_t cw_link_line_rate(const cw_link_settings *settings);

/* Checks these keys against one another, and fills in what follows from them. */
bool cw_link_space_settle(cw_link_settings *settings, bool sends, const char **key,
                          cw_error *error);

/* Returns whether both links have virtual channels, and name the same address or device. */
bool cw_link_shares(const cw_link_settings *a, const cw_link_settings *b);

/* Fails unless the two have the same frames on the same kind of carrier. */
bool cw_link_check_frames(const cw_link_settings *earlier, const cw_link_settings *later,
                          const char **key, cw_error *error);

/* For two links that share, this fails unless their frames agree and their channels differ. */
bool cw_link_check_sharing(const cw_link_settings *earlier, const cw_link_settings *later,
                           const char **key, cw_error *error);
