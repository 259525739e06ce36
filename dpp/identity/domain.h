/*
 * The names of administrative domains are reduced to the one spelling in which they are compared.
 */
#pragma once

#include "base/error.h"

/* This goes before a domain to name its SVCB records. */
#define CW_DOMAIN_RECORD_PREFIX "_dtn_domain."

enum {
    /* This is the length that DNS allows, less the prefix. */
    CW_DOMAIN_MAX = 241
};

typedef struct cw_domain {
    char name[CW_DOMAIN_MAX + 1]; /* It is in lower case, with no final dot. */
} cw_domain;

/* Reads a DNS name, or takes the authority of an identity in EID form ("dtn://gw.example.org"). */
bool cw_domain_parse(const char *text, cw_domain *domain, cw_error *error);
