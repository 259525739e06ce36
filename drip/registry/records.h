/* These functions parse the DNS records of a DET (RFC 9886). They do no I/O. */
#pragma once

#include "dns/message.h"
#include "drip/observer/keyring.h"

enum {
    CW_DNS_TYPE_HHIT = 67,
    CW_DNS_TYPE_BRID = 68,
};

/* Returns the DET's reverse name under ip6.arpa. */
cw_dns_name cw_det_dns_name(const cw_det *det);

/* Reads the key in the record's certificate. The certificate itself is not checked. */
bool cw_hhit_read_key(cw_span record, uint8_t key[CW_DRIP_KEY_SIZE], cw_error *error);

/* Visits the record's Broadcast Endorsements. */
bool cw_brid_read(cw_span record, cw_endorsement_fn *visit, void *context, cw_error *error);
