/* A domain's SVCB records (RFC 9460): its keys, and where its speakers listen. No I/O. */
#pragma once

#include "dns/message.h"
#include "dpp/settings.h"

enum {
    CW_SVCB_HINTS_MAX = 4 /* of each family; further ones are left out */
};

typedef struct cw_ip_text {
    char text[46];
} cw_ip_text;

typedef struct cw_svcb_record {
    uint16_t priority;
    cw_dns_name target; /* empty for "." */
    uint16_t port;
    cw_public_key key;
    cw_ip_text hints[2 * CW_SVCB_HINTS_MAX];
    size_t hint_count;
} cw_svcb_record;

/* Either records, or the name to ask for next. */
typedef struct cw_svcb_answer {
    cw_svcb_record *records; /* the usable ones, lowest priority first; release with free() */
    size_t count;
    cw_dns_name home; /* what "." stands for: the records' owner, less any _dtn_domain */
    cw_dns_name alias;
} cw_svcb_answer;

/*
 * Reads the response to an SVCB query. A record that we cannot use is left out, and a malformed one
 * spoils the whole set (RFC 9460, 2.2). After an error there is nothing to release.
 */
bool cw_svcb_parse(cw_span response, const cw_dpp_dns_settings *settings, cw_svcb_answer *answer,
                   cw_error *error);
