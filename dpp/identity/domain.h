/* The names of administrative domains, in the one spelling in which they are compared. */
#pragma once

#include "base/error.h"

/* Goes before a domain to name its SVCB records. */
#define CW_DOMAIN_RECORD_PREFIX "_dtn_domain."

enum {
    /* What DNS allows, less the prefix. */
    CW_DOMAIN_MAX = 241
};

typedef struct cw_domain {
    char name[CW_DOMAIN_MAX + 1]; /* in lower case, with no final dot */
} cw_domain;

/* Reads a DNS name, or takes the authority of an identity in EID form ("dtn://gw.example.org"). */
bool cw_domain_parse(const char *text, cw_domain *domain, cw_error *error);
