/* `status` and `show` put a link's progress into the same words. */
#pragma once

#include <jansson.h>
#include <stdbool.h>

/* Returns what a row of `show links` is sending, such as "40% of 9 MiB, 12s left"; or JSON's null.
 */
json_t *cw_link_words_sending(const json_t *link, bool with_destination);

/*
 * Adds "backlog", in bytes, and "drains_at" to each row of `links`, from the rows of the gateway's
 * "schedule".
 */
void cw_link_words_add_backlogs(json_t *links, const json_t *schedule);
