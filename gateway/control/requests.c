#include "gateway/control/requests.h"

#include "gateway/apps/endpoints.h"

bool cw_request_eid(const cw_connection *connection, const json_t *header, const char *key,
                    cw_eid *eid, cw_error *error)
{
    return cw_app_destination(&connection->gateway->forwarding.forwarder, cw_json_text(header, key),
                              eid, error);
}
