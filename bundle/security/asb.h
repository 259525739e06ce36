/* The abstract security block (RFC 9172, 3.6), which is the data of a BIB or a BCB. */
#pragma once

#include "bundle/security/operation.h"

typedef struct cw_asb_target {
    uint64_t number;
    cw_span result;  /* the HMAC or the authentication tag; empty if there is none */
    cw_span encoded; /* all of its results, if the block was parsed */
} cw_asb_target;

/* A parsed block points into its bundle's bytes. */
typedef struct cw_asb {
    cw_security_service service;
    size_t count;
    cw_asb_target targets[CW_BUNDLE_BLOCKS_MAX];
    cw_eid source;
    cw_ipn_encoding encoding; /* in which the source is written */
    cw_span encoded;          /* all between the targets and the results, if the block was parsed */

    /* The parameters. They are read only in the service's default context. */
    bool default_context;
    const char *unknown; /* what the block has that RFC 9173 does not define, or NULL */
    cw_algorithm algorithm;
    unsigned scope;
    cw_span iv, wrapped_key;
} cw_asb;

/* Reads `data` as that of a block of this type, and fills in the defaults of RFC 9173. */
bool cw_asb_parse(uint64_t type, cw_span data, cw_asb *asb, cw_error *error);

/* Writes a cw_asb. Whatever was parsed is written as it came. */
void cw_asb_write(cw_cbor_writer *writer, const void *context);

/* Returns those of its targets that the bundle has. */
cw_targets cw_asb_targets(const cw_asb *asb, const cw_bundle *bundle);

/*
 * Checks that every security block that can be read is well formed, and that they combine as RFC
 * 9172 allows. Gives the targets of each service. The bundle must not be a fragment.
 */
cw_security_fault cw_asb_survey(const cw_bundle *bundle, cw_targets covered[CW_SERVICES],
                                cw_error *error);
