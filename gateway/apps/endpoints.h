/* The endpoints that an application may name. Each result points into its `text`. */
#pragma once

#include "gateway/forward/forwarder.h"

/* Reads any EID but the null one. LocalNode stands for this node. NULL is read as no text. */
bool cw_app_destination(const cw_forwarder *forwarder, const char *text, cw_eid *eid,
                        cw_error *error);

/* These read an endpoint of this node, to send from or to receive on. */
bool cw_app_source(const cw_forwarder *forwarder, const char *text, cw_eid *eid, cw_error *error);
bool cw_app_receiver(const cw_forwarder *forwarder, const char *text, cw_eid *eid, cw_error *error);
