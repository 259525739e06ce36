/*
 * These read the file's sections, and each has a source file of its own. They run in this order,
 * after the top-level values, and each checks itself against those before it. A comment names what
 * `out` is.
 */
#pragma once

#include "config/values.h"

cw_read_value cw_read_metrics;        /* cw_address */
cw_read_value cw_read_log;            /* cw_log_settings */
cw_read_value cw_read_priorities;     /* cw_config */
cw_read_value cw_read_store;          /* cw_config_store */
cw_read_value cw_read_time_zone;      /* const cw_zone * */
cw_read_value cw_read_date_order;     /* cw_date_order */
cw_read_value cw_read_links;          /* cw_config */
cw_read_value cw_read_contacts;       /* cw_config_link */
cw_read_value cw_read_contact_plan;   /* cw_config */
cw_read_value cw_read_security;       /* cw_config */
cw_read_value cw_read_dpp;            /* cw_config */
cw_read_value cw_read_peers;          /* cw_dpp_settings */
cw_read_value cw_read_advertisements; /* `out` is unused. They go into the reader's cw_config. */
cw_read_value cw_read_routes;         /* cw_config */

cw_config_store cw_config_store_default(void);
