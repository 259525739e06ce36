/*
 * How a link carries bundles. Settings from any source take the same path: `init`, `set` for each
 * key in any order, then `validate`. The result is a plain value that may be copied.
 */
#pragma once

#include <net/if.h>

#include "base/address.h"
#include "base/units.h"
#include "cla/btpu/wire.h"
#include "cla/mac.h"
#include "eid/eid.h"

enum {
    CW_LINK_PATH_SIZE = 512,
    CW_LINK_LARGEST_PDU = 65507, /* what a UDP datagram holds */
};

typedef enum cw_link_type {
    CW_LINK_BTPU_UDP,
    CW_LINK_BTPU_ETHERNET,
    CW_LINK_UDP,
    CW_LINK_TCPCL,
    CW_LINK_MTCP,
    CW_LINK_STCP,
    CW_LINK_TYPES,
} cw_link_type;

extern const char *const cw_link_type_names[CW_LINK_TYPES];

/* One end of a link. The link's type says which member counts; both are unset if there is none. */
typedef struct cw_link_end {
    cw_address ip;
    cw_mac mac;
    bool none; /* the operator wrote "none" */
} cw_link_end;

typedef struct cw_link_settings {
    char name[64];
    cw_link_type type;
    cw_link_end listen, remote;
    char interface[IF_NAMESIZE]; /* the Ethernet port, or the one for UDP multicast */
    uint64_t rate;               /* in bit/s, or CW_RATE_UNLIMITED */
    uint64_t max_bundle_size;

    /* Sockets. */
    uint64_t pdu_size; /* 0 leaves it to the link */
    uint64_t overhead; /* octets that count toward `rate` with each PDU */
    uint64_t receive_buffer;
    uint64_t hop_limit; /* 0 leaves it to the system */
    bool offload;       /* UDP segmentation and receive offload */
    uint64_t ethertype;
    cw_mac from; /* if set, the only Ethernet sender that is heard */

    /* BTPU. */
    cw_btpu_wire wire;
    bool fixed_size;
    uint64_t window, repeat;
    uint64_t fec; /* repair overhead in percent; 0 for none */
    uint64_t reassembly_memory, max_channels;
    cw_duration reassembly_timeout;

    /* TCP. */
    uint64_t max_connections;
    cw_duration keepalive, idle_timeout;
    char tls_certificate[CW_LINK_PATH_SIZE], tls_key[CW_LINK_PATH_SIZE], tls_ca[CW_LINK_PATH_SIZE];

    /* For TCPCL, the node IDs of the two ends, or "". They are no keys: the host writes them. */
    cw_eid_text node, neighbor;

    uint64_t given; /* a bit for each key that was set */
} cw_link_settings;

/* The defaults. `name` and `type` have none. */
void cw_link_settings_init(cw_link_settings *settings);

/* The name of each key in turn, from 0, and NULL after the last. */
const char *cw_link_settings_key(size_t index);

/* Whether the key names a file, so that a relative value depends on where it was written. */
bool cw_link_settings_key_is_path(const char *key);

/* Fails for an unknown key or a bad value, and changes nothing. The caller names the key. */
bool cw_link_settings_set(cw_link_settings *settings, const char *key, const char *text,
                          cw_error *error);

/*
 * Checks the keys against one another and fills in the defaults that depend on others. On failure
 * `*key` is the key at fault, which may be one that is missing; the message names it too.
 */
bool cw_link_settings_validate(cw_link_settings *settings, const char **key, cw_error *error);

/*
 * For each pair of valid links in one process. Fails, with a key of `later`, if they would compete
 * for an address. Ethernet links that would hear the same frames are each narrowed to their remote.
 */
bool cw_link_settings_reconcile(cw_link_settings *earlier, cw_link_settings *later,
                                const char **key, cw_error *error);

/* Whether a link opened with one would behave as a link opened with the other. */
bool cw_link_settings_equal(const cw_link_settings *a, const cw_link_settings *b);

bool cw_link_settings_is_btpu(const cw_link_settings *settings);

/* A TCPCL link with no `remote` sends too, over the session that its neighbor opens. */
bool cw_link_settings_sends(const cw_link_settings *settings);
bool cw_link_settings_receives(const cw_link_settings *settings);

/* The address as the operator would write it, or "" if there is none. */
cw_address_text cw_link_end_format(const cw_link_end *end);
