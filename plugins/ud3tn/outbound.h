/*
 * This is the sending half of the CLA. Each CLA address in contact has a backlog, a carrier, and a
 * thread that moves bundles from one to the other. Any thread may call, and only `stop` ever waits.
 */
#pragma once

#include "base/buffer.h"
#include "base/clock.h"
#include "base/list.h"
#include "plugins/ud3tn/sections.h"

enum {
    CW_UD3TN_CONTACTS_MAX = 256,
    CW_UD3TN_BACKLOG_BUNDLES = 65536, /* These two limits apply to each address. */
    CW_UD3TN_BACKLOG_BYTES = 256 << 20,
};

/* A job is one of uD3TN's bundles, lent until `finish`. */
typedef struct cw_ud3tn_job {
    cw_list node;
    size_t size; /* It is about the size that `pack` will give. */
} cw_ud3tn_job;

/* These are the calls into uD3TN. They may block, and never run inside a contact's start or end. */
typedef struct cw_ud3tn_sender {
    /*
     * Returns the bundle as it should leave now, or NULL if it should not. The caller releases it.
     */
    cw_buffer *(*pack)(cw_ud3tn_job *job);

    /* This is called exactly once for each job. `sent` means that its last frame has left. */
    void (*finish)(cw_ud3tn_job *job, bool sent);

    void (*link_changed)(const char *address, bool up);
} cw_ud3tn_sender;

typedef enum cw_ud3tn_contact_state {
    CW_UD3TN_CONTACT_REFUSED, /* The log says why. */
    CW_UD3TN_CONTACT_PENDING, /* `link_changed` will report the result. */
    CW_UD3TN_CONTACT_UP,
} cw_ud3tn_contact_state;

typedef struct cw_ud3tn_outbound cw_ud3tn_outbound;

/* Both arguments must outlive the result. */
cw_ud3tn_outbound *cw_ud3tn_outbound_new(const cw_ud3tn_sections *sections,
                                         const cw_ud3tn_sender *sender);

cw_ud3tn_contact_state cw_ud3tn_outbound_start(cw_ud3tn_outbound *outbound, const char *address);

/*
 * Soon fails the address's unsent jobs and reports it down. Returns false if it was not in contact.
 */
bool cw_ud3tn_outbound_end(cw_ud3tn_outbound *outbound, const char *address);

/* Fails the job at once if the address is not in contact or its backlog is full. */
void cw_ud3tn_outbound_send(cw_ud3tn_outbound *outbound, const char *address, cw_ud3tn_job *job);

/* uD3TN keeps one limit for a CLA, so this is the least of any section or present contact. */
uint64_t cw_ud3tn_outbound_max_bundle_size(cw_ud3tn_outbound *outbound);

/* Gives jobs `grace` to leave, ends every contact and waits for that. Later calls are refused. */
void cw_ud3tn_outbound_stop(cw_ud3tn_outbound *outbound, cw_duration grace);

/* Call this only after cw_ud3tn_outbound_stop. */
void cw_ud3tn_outbound_free(cw_ud3tn_outbound *outbound);
