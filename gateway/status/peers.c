#include "gateway/status/tables.h"

static json_t *json_unless_empty(const char *text)
{
    return *text ? json_string(text) : json_null();
}

static void add_row(void *rows, const cw_peer_status *peer)
{
    json_array_append_new(rows,
                          cw_json_object({"domain", json_string(peer->domain)},
                                         {"state", json_string(peer->state)},
                                         {"routes", cw_json_of_count(peer->routes)},
                                         {"address", json_unless_empty(peer->address)},
                                         {"speaker", json_unless_empty(peer->speaker)},
                                         {"uptime", json_integer(peer->uptime / CW_SECOND)},
                                         {"hold_time", json_integer(peer->hold_time / CW_SECOND)},
                                         {"last_error", json_string(peer->last_error)}));
}

bool cw_status_peers(cw_gateway *gateway, cw_status_cursor *cursor, json_t *rows)
{
    (void)cursor;
    if (gateway->routing.speaker)
        cw_speaker_each_peer(gateway->routing.speaker, add_row, rows);
    return false;
}
