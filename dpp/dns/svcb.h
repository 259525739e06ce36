/*
 * A domain's SVCB records (RFC 9460) hold its keys and say where its speakers listen. This parser
 * does no I/O.
 */
#pragma once

#include "dns/message.h"
#include "dpp/settings.h"

enum {
    CW_SVCB_HINTS_MAX = 4 /* Further hints of each address family are left out. */
};

typedef struct cw_ip_text {
    char text[46];
} cw_ip_text;

typedef struct cw_svcb_record {
    uint16_t priority;
    cw_dns_name target; /* It is empty for ".". */
    uint16_t port;
    cw_public_key key;
    cw_ip_text hints[2 * CW_SVCB_HINTS_MAX];
    size_t hint_count;
} cw_svcb_record;

/* An answer holds either records, or the name to ask for next. */
typedef struct cw_svcb_answer {
    /* These are the usable records, lowest priority first. Release them with free(). */
    cw_svcb_record *records;
    size_t count;
    /* A target of "." stands for this name, which is the records' owner without any _dtn_domain. */
    cw_dns_name home;
    cw_dns_name alias;
} cw_svcb_answer;

/*
 * Reads the response to an SVCB query. A record that we cannot use is left out, and a malformed one
 * spoils the whole set (RFC 9460, 2.2). After an error there is nothing to release.
 */
bool cw_svcb_parse(cw_span response, const cw_dpp_dns_settings *settings, cw_svcb_answer *answer,
                   cw_error *error);
