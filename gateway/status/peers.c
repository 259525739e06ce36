#include "gateway/status/tables.h"

static json_t *json_unless_empty(const char *text)
{
    return cw_json_of_text(*text ? text : NULL);
}

static json_t *json_of_counters(const cw_peer_status *peer)
{
    json_t *counters = json_object();
    for (size_t i = 0; i < CW_RIB_COUNTERS; i++)
        json_object_set_new(counters, cw_rib_counter_names[i],
                            cw_json_of_count(peer->earlier[i] + peer->rib.counters[i]));
    return counters;
}

static void add_row(void *rows, const cw_peer_status *peer)
{
    json_array_append_new(
        rows, cw_json_object(
                  {"domain", json_string(peer->domain)}, {"state", json_string(peer->state)},
                  {"routes", cw_json_of_count(peer->rib.routes)},
                  {"advertised", cw_json_of_count(peer->rib.advertised)},
                  {"address", json_unless_empty(peer->address)},
                  {"speaker", json_unless_empty(peer->speaker)}, {"tls", json_boolean(peer->tls)},
                  {"uptime", json_integer(peer->uptime / CW_SECOND)},
                  {"hold_time", json_integer(peer->hold_time / CW_SECOND)},
                  {"last_error", json_unless_empty(peer->last_error)},
                  {"counters", json_of_counters(peer)}));
}

bool cw_status_peers(cw_gateway *gateway, cw_status_cursor *cursor, json_t *rows)
{
    (void)cursor;
    if (gateway->routing.speaker)
        cw_speaker_each_peer(gateway->routing.speaker, add_row, rows);
    return false;
}
