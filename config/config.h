/* A settings file, read and checked. docs/configuration.md describes each key. */
#pragma once

#include "base/arena.h"
#include "base/log.h"
#include "cla/settings.h"
#include "config/contacts/epochs.h"
#include "config/contacts/expand.h"
#include "config/contacts/moment.h"
#include "config/forwarding.h"
#include "dpp/rib/settings.h"
#include "dpp/settings.h"
#include "eid/wire.h"
#include "fib/plan/plan.h"

enum {
    CW_CONFIG_FILE_MAX = 64 << 20,
    CW_CONFIG_LINKS_MAX = 4096,
    CW_CONFIG_PEERS_MAX = 4096,
};

typedef struct cw_config_link {
    cw_link_settings settings; /* validated, and reconciled with the other links */
    cw_eid neighbor;           /* a node ID; null if not given */
    const char *domain;        /* of the far end, as cw_domain_parse spells it; or NULL */
    bool border;               /* `domain` is not our own */
    cw_ipn_encoding ipn_encoding;
    bool allow_unprotected_primary;
    bool whole_bundles;   /* the neighbor takes no fragments */
    uint64_t queue;       /* bytes held in memory for each priority */
    uint64_t bulk_share;  /* the percentage of bytes that bulk gets at least */
    cw_contact *contacts; /* when it may send: in order, and never overlapping; none for always */
    size_t contact_count;
    cw_contact_list *contact_list; /* its own `contacts`; NULL if it has the plan's, or none */
} cw_config_link;

typedef struct cw_config_route {
    cw_config_patterns to;
    cw_eid via; /* a node ID */
} cw_config_route;

/* Everything that it points at, the text of EIDs and patterns included, is in its arenas. */
typedef struct cw_config {
    cw_arena arena;
    cw_arena timetable; /* has `links`, their contacts and `plan`, which a renewal replaces */
    bool borrows;       /* all but its timetable belongs to other settings; see cw_config_renew */
    const char *path;   /* as it was given */

    cw_eid node;
    const char *domain;    /* as cw_domain_parse spells it; or NULL */
    const char *state_dir; /* absolute, and perhaps not created yet */
    uint64_t max_bundle_size;
    cw_config_patterns two_element_destinations;
    bool clock_untrusted;
    bool status_reports;
    uint64_t status_report_limit; /* in a second */
    cw_config_store store;
    cw_address metrics; /* an IP address; unset for no listener */
    const char *aap2;   /* the absolute path of the applications' socket; or NULL */
    cw_log_settings log;

    cw_config_link *links;
    size_t link_count;
    cw_config_route *routes;
    size_t route_count;
    cw_plan_contact *plan; /* all of `contact_plan`, in the order of sender, receiver and start */
    size_t plan_count;
    cw_contact_list *plan_list;     /* NULL without a `contact_plan` */
    cw_contact_list *contact_lists; /* the chain of the plan's and the links' */
    cw_time_style time_style;
    cw_epochs epochs;
    cw_expansion expansion;
    cw_config_priority *priorities; /* in the file's order */
    size_t priority_count;

    cw_config_security security;
    const char *key_set_path; /* NULL without a `bpsec` section */
    cw_security_key *keys;    /* those of its rules, once cw_config_read_keys has read them */
    size_t key_count;

    cw_dpp_settings *dpp; /* NULL if the file has no such section */
    unsigned dpp_key_line;
    cw_advertisement *advertisements;
    size_t advertisement_count;
} cw_config;

/* The link of that name, in any letter case, or NULL. */
const cw_config_link *cw_config_find_link(const cw_config *config, const char *name);

/* The first sending link whose neighbor is that node, else whose domain is its name; or NULL. */
const cw_config_link *cw_config_link_to(const cw_config *config, const cw_eid *gateway);
