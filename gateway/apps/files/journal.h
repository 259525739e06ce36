/* What a watching sender has sent, kept across restarts; and the stamps of every sender. */
#pragma once

#include "base/clock.h"
#include "gateway/apps/files/listing.h"
#include "gateway/apps/files/sql.h"

/* `key` tells this watch from the others of the gateway. Close `journal` even after a failure. */
bool cw_journal_open(cw_sql *journal, const char *state_dir, uint64_t key, cw_error *error);

bool cw_journal_has(cw_sql *journal, const cw_entry *entry);
void cw_journal_add(cw_sql *journal, const cw_entry *entry);

/* Lists what was sent since that time: at most the latest 100,000. */
void cw_journal_list(cw_sql *journal, cw_time since, cw_listing *listing);

/* Forgets what was sent before that time and is not in `present`. */
void cw_journal_prune(cw_sql *journal, cw_time before, const cw_listing *present);

/* Returns the time, or more if that is needed to pass the gateway's last stamp by a margin. */
uint64_t cw_journal_next_stamp(const char *state_dir);
