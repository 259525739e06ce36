/* Writes this node's contact header and SESS_INIT, and checks those of the peer. */
#pragma once

#include "cla/stream/session.h"
#include "cla/stream/tcpcl/message.h"

void cw_tcpcl_offer_contact(cw_stream_session *session);
void cw_tcpcl_offer_session(cw_stream_session *session);

/* Checks a whole contact header that has the magic. On failure, sets `reason` for SESS_TERM. */
bool cw_tcpcl_check_contact(const cw_stream_session *session, const uint8_t *header,
                            cw_tcpcl_termination *reason, cw_error *error);

/* On success, sets the session's `reaches_neighbor`, `peer_is_causeway` and `max_bundle_size`. */
bool cw_tcpcl_check_session(cw_stream_session *session, const cw_tcpcl_message *init,
                            cw_error *error);

static inline bool cw_tcpcl_uses_tls(const cw_stream_session *session)
{
    return session->shared->settings.tls_certificate[0] != '\0';
}
