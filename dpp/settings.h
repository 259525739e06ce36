/* These are the settings for peering. Whoever fills these in owns what they point at. */
#pragma once

#include "base/address.h"
#include "base/clock.h"
#include "base/key.h"
#include "dpp/rib/policy/policy.h"

#define CW_DPP_HOLD_TIME_DEFAULT (90 * CW_SECOND)
#define CW_DPP_HOLD_TIME_MIN (3 * CW_SECOND)
#define CW_DPP_HOLD_TIME_MAX CW_DAY
#define CW_DPP_STALE_FOR_HOLD_TIME INT64_C(-1)

enum {
    CW_DPP_PORT_DEFAULT = 4600,
    CW_DPP_RESOLVER_PORT_DEFAULT = 53,
    CW_DPP_MAX_ROUTES_DEFAULT = 100000,
    CW_DPP_ALGORITHM_PARAM_DEFAULT = 65280,
    CW_DPP_PUBLIC_KEY_PARAM_DEFAULT = 65281,
    CW_DPP_PARAM_MIN = 7, /* RFC 9460 gives the lower SvcParamKeys their meanings. */
    CW_DPP_PARAM_MAX = 65534,
    CW_DPP_PINNED_KEYS_MAX = 8,
    CW_DPP_CONNECTION_RATE_DEFAULT = 20,
    CW_DPP_MESSAGE_RATE_DEFAULT = 5000,
};

typedef enum cw_dpp_handshake {
    CW_DPP_MUTUAL,  /* Each side proves its domain. */
    CW_DPP_ONE_WAY, /* Only the side that dials proves its domain. */
} cw_dpp_handshake;

typedef enum cw_dpp_tls {
    CW_DPP_TLS_OFF,    /* We dial without TLS, and the peer may call with or without it. */
    CW_DPP_TLS_ON,     /* The side that is dialled shows a certificate. */
    CW_DPP_TLS_MUTUAL, /* The peer also shows a certificate when it calls. */
} cw_dpp_tls;

typedef struct cw_dpp_peer_settings {
    const char *domain; /* It is anything that cw_domain_parse accepts. */
    cw_address address; /* If it is unset, the SVCB records give the address. */
    bool passive;       /* A passive peer is never dialled. */
    cw_dpp_handshake handshake;
    size_t max_routes;
    /* If there are any, they replace the keys in DNS. */
    cw_public_key public_keys[CW_DPP_PINNED_KEYS_MAX];
    size_t public_key_count;
    cw_dpp_tls tls;
    /* This file lists who may vouch for its certificate. NULL means the system's authorities. */
    const char *ca_path;
    cw_policy policy; /* This and the two members above are the same in every entry of a domain. */
} cw_dpp_peer_settings;

/*
 * These are the SvcParamKeys that stand for dtn-alg and dtn-pubkey, which have no assigned numbers.
 */
typedef struct cw_dpp_params {
    uint16_t algorithm, public_key;
} cw_dpp_params;

typedef struct cw_dpp_dns_settings {
    cw_address resolver; /* It is an IP literal, or unset for the system's resolver. */
    bool require_dnssec;
    cw_dpp_params params;
} cw_dpp_dns_settings;

/* Either both are set, or neither is. */
typedef struct cw_dpp_tls_settings {
    const char *certificate_path, *key_path;
} cw_dpp_tls_settings;

typedef struct cw_dpp_settings {
    const char *domain; /* This is our own domain. */
    /* It is an IP literal or "localhost". If it is unset, the speaker only dials. */
    cw_address listen;
    const char *key_path;
    cw_dpp_dns_settings dns;
    cw_dpp_tls_settings tls;
    uint64_t connection_rate; /* One host may connect this often in a second. */
    uint64_t message_rate;    /* One stream may send this many messages in a second. */
    cw_duration hold_time;    /* It is a whole number of seconds. */
    cw_duration stale_time;   /* It is how long a lost peer's routes stay as a last resort. */
    const cw_dpp_peer_settings *peers; /* A domain may repeat, each time with another address. */
    size_t peer_count;
} cw_dpp_settings;

static inline cw_dpp_settings cw_dpp_settings_default(void)
{
    return (cw_dpp_settings){
        .dns.params = {CW_DPP_ALGORITHM_PARAM_DEFAULT, CW_DPP_PUBLIC_KEY_PARAM_DEFAULT},
        .connection_rate = CW_DPP_CONNECTION_RATE_DEFAULT,
        .message_rate = CW_DPP_MESSAGE_RATE_DEFAULT,
        .hold_time = CW_DPP_HOLD_TIME_DEFAULT,
        .stale_time = CW_DPP_STALE_FOR_HOLD_TIME,
    };
}

static inline cw_dpp_peer_settings cw_dpp_peer_settings_default(void)
{
    return (cw_dpp_peer_settings){.max_routes = CW_DPP_MAX_ROUTES_DEFAULT};
}
