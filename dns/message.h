/* Reads a DNS response (RFC 1035) as far as its answers. It does no I/O. */
#pragma once

#include "base/error.h"
#include "base/span.h"

enum {
    CW_DNS_TYPE_SVCB = 64,
    CW_DNS_ALIASES_MAX = 8,
};

/* A name is printable and has no final dot. The root's name is empty. */
typedef struct cw_dns_name {
    char text[256];
} cw_dns_name;

/* A message points into the bytes that it was read from. */
typedef struct cw_dns_message {
    cw_span bytes;
    bool authenticated; /* The resolver vouches for it with DNSSEC. */
    bool name_exists;
    cw_dns_name owner; /* It is the name asked for, or where its CNAMEs lead. */
    bool aliased;      /* It is true if a CNAME was followed. */
    size_t answers, answers_end, cursor;
} cw_dns_message;

/* Checks the framing of every answer. An RCODE other than NOERROR or NXDOMAIN is an error. */
bool cw_dns_message_parse(cw_span bytes, cw_dns_message *message, cw_error *error);

/* Finds the data of the owner's next record of this type. Returns false after the last. */
bool cw_dns_message_next(cw_dns_message *message, uint16_t type, cw_span *data);

/*
 * Takes a name off the front of `data`, which lies within the message. Returns false if it is
 * malformed.
 */
bool cw_dns_message_take_name(const cw_dns_message *message, cw_span *data, cw_dns_name *name);
