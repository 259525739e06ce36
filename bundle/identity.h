/* Identifies bundles, for status reports and for reassembly. */
#pragma once

#include "bundle/bundle.h"

/* `source` points into the bundle. Anonymous bundles have no identity, and may share an ID. */
typedef struct cw_bundle_id {
    cw_eid source;
    cw_timestamp created;
    bool is_fragment;
    uint64_t offset, length; /* these locate a fragment's payload, and are otherwise 0 */
} cw_bundle_id;

/* A key is a digest of an ID's decoded values, so it does not depend on their encoding. */
typedef struct cw_bundle_key {
    uint8_t bytes[16];
} cw_bundle_key;

cw_bundle_id cw_bundle_id_of(const cw_bundle *bundle);

/* Returns the ID of the whole bundle, which all of its fragments share. */
cw_bundle_id cw_bundle_id_of_whole(const cw_bundle *bundle);

cw_bundle_key cw_bundle_id_key(const cw_bundle_id *id);
