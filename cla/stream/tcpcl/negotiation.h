/* The contact header and SESS_INIT: what we offer, and what we require of the peer's. */
#pragma once

#include "cla/stream/session.h"
#include "cla/stream/tcpcl/message.h"

void cw_tcpcl_offer_contact(cw_stream_session *session);
void cw_tcpcl_offer_session(cw_stream_session *session);

/* For a whole contact header that has the magic. On failure, `reason` is for the peer. */
bool cw_tcpcl_check_contact(const cw_stream_session *session, const uint8_t *header,
                            cw_tcpcl_termination *reason, cw_error *error);

/* On success it sets the session's `reaches_neighbor` and `max_bundle_size`. */
bool cw_tcpcl_check_session(cw_stream_session *session, const cw_tcpcl_message *init,
                            cw_error *error);

static inline bool cw_tcpcl_uses_tls(const cw_stream_session *session)
{
    return session->commons->settings.tls_certificate[0] != '\0';
}
