/* A link's settings are plain data. cla/settings.h has the functions that fill and check them. */
#pragma once

#include "base/address.h"
#include "base/units.h"
#include "cla/btpu/wire.h"
#include "cla/mac.h"
#include "cla/space/frame.h"
#include "eid/eid.h"

enum {
    CW_LINK_INTERFACE_SIZE = 16,
    CW_LINK_PATH_SIZE = 512,
    CW_LINK_SOCKET_PATH_SIZE = 108,
    CW_LINK_LARGEST_PDU = 65507, /* This is the most that a UDP datagram holds. */
};

typedef enum cw_link_type {
    CW_LINK_BTPU_UDP,
    CW_LINK_BTPU_ETHERNET,
    CW_LINK_UDP,
    CW_LINK_TCPCL,
    CW_LINK_MTCP,
    CW_LINK_STCP,
    CW_LINK_BTPU_FRAMES,
    CW_LINK_EPP,
    CW_LINK_TYPES,
} cw_link_type;

extern const char *const cw_link_type_names[CW_LINK_TYPES];

typedef enum cw_link_over {
    CW_OVER_UDP,
    CW_OVER_TCP,
    CW_OVER_SERIAL,
    CW_OVER_UNIX,
    CW_OVERS,
} cw_link_over;

extern const char *const cw_link_over_names[CW_OVERS];

/*
 * This is one end of a link. The link's type says which member counts; all are unset if there is
 * none.
 */
typedef struct cw_link_end {
    cw_address ip;
    cw_mac mac;
    char path[CW_LINK_SOCKET_PATH_SIZE];
    bool none; /* The operator wrote "none". */
} cw_link_end;

typedef struct cw_link_settings {
    char name[64];
    cw_link_type type;
    cw_link_end listen, remote;
    /* This is the Ethernet interface, or the interface for UDP multicast. */
    char interface[CW_LINK_INTERFACE_SIZE];
    uint64_t rate; /* It is in bit/s, or CW_RATE_UNLIMITED. */
    uint64_t max_bundle_size;

    /* These apply to sockets. */
    uint64_t pdu_size; /* 0 leaves the size to the link. */
    uint64_t overhead; /* These octets count toward `rate` with each PDU. */
    uint64_t receive_buffer;
    uint64_t hop_limit; /* 0 leaves the limit to the system. */
    bool offload;       /* This enables UDP segmentation and receive offload. */
    uint64_t ethertype;
    cw_mac from; /* If it is set, only this Ethernet sender is heard. */

    /* These apply to BTPU. */
    cw_btpu_wire wire;
    bool fixed_size;
    uint64_t window, repeat;
    uint64_t fec; /* This is the repair overhead in percent, or 0 for none. */
    uint64_t reassembly_memory, max_channels;
    cw_duration reassembly_timeout;
    cw_duration fade, heartbeat;        /* Each is 0 when it is off. */
    char tally_file[CW_LINK_PATH_SIZE]; /* It keeps the heartbeats' counts across restarts. */

    /* These say what carries btpu-frames and epp. */
    cw_link_over over;
    bool kiss;
    uint64_t kiss_port, baud;
    char device[CW_LINK_PATH_SIZE];
    uint64_t framing; /* Validation sets this to the octets that are put around each PDU. */

    /* A byte stream could do both at one address. No key sets these, so the host must. */
    bool receive_only, send_only;

    /* These describe the frames of btpu-frames. */
    cw_space_kind frames;
    uint64_t spacecraft_id, virtual_channel, frame_length, insert_zone, secondary_header;
    bool fecf, ocf, header_error_control, sync_marker, randomizer, idle_frames;

    /* These apply to TCP. */
    uint64_t max_connections;
    cw_duration keepalive, idle_timeout;
    char tls_certificate[CW_LINK_PATH_SIZE], tls_key[CW_LINK_PATH_SIZE], tls_ca[CW_LINK_PATH_SIZE];

    /*
     * For TCPCL, these are the node IDs of the two ends, or "". No key sets them, so the host must.
     */
    cw_eid_text node, neighbor;

    struct cw_link_observer *observer; /* The host may set it. See cla/fault.h. */

    uint64_t given; /* It has a bit for each key that was set. */
} cw_link_settings;

/* Returns all the octets that count toward `rate` with each PDU. */
static inline uint64_t cw_link_overhead(const cw_link_settings *settings)
{
    return settings->overhead + settings->framing;
}
