/* This takes a link or a peer out of service, or puts it back. */
#include "base/log.h"
#include "dpp/identity/domain.h"
#include "gateway/control/requests.h"

static bool check_link(const cw_config *config, const char *name, cw_error *error)
{
    const cw_config_link *link = cw_config_find_link(config, name);
    if (!link)
        return cw_fail(error, "there is no link %s; `causeway show links` lists them", name);
    return cw_link_settings_sends(&link->settings) ||
           cw_fail(error,
                   "link %s only receives, and would lose what is sent to it; disable the link at "
                   "its sending end",
                   name);
}

static bool check_peer(const cw_config *config, const char *name, cw_error *error)
{
    for (size_t i = 0; config->dpp && i < config->dpp->peer_count; i++) {
        cw_domain its;
        if (cw_domain_parse(config->dpp->peers[i].domain, &its, NULL) &&
            strcmp(its.name, name) == 0)
            return true;
    }
    return cw_fail(error, "there is no peer %s; `causeway show peers` lists them", name);
}

static json_t *change(cw_gateway *gateway, cw_disabled_kind kind, const char *name, bool disable)
{
    bool changed = cw_disabled_has(&gateway->disabled, kind, name) != disable;
    cw_error error;
    bool saved = cw_disabled_set(&gateway->disabled, kind, name, disable, &error);
    if (changed) {
        cw_log_info("%s %s is %s service", cw_disabled_kind_names[kind], name,
                    disable ? "out of" : "back in");
        if (kind == CW_DISABLED_LINK)
            cw_link_set_follow(&gateway->forwarding, &gateway->disabled);
        cw_routing_follow(&gateway->routing, kind);
    }
    return cw_json_object({"changed", json_boolean(changed)},
                          {"unsaved", cw_json_of_text(saved ? NULL : error.message)});
}

void cw_request_disable(cw_connection *connection, const json_t *header, cw_span body)
{
    cw_gateway *gateway = connection->gateway;
    cw_disabled_kind kind = cw_json_integer(header, "kind") ? CW_DISABLED_PEER : CW_DISABLED_LINK;
    char *given = cw_strndup(body.size ? (const char *)body.data : "", body.size);
    cw_domain domain;
    const char *name =
        kind == CW_DISABLED_PEER && cw_domain_parse(given, &domain, NULL) ? domain.name : given;

    /* One that has left the settings while it was out of service can still be put back. */
    cw_error error = {"the gateway is stopping"};
    if (!gateway->stopping &&
        (cw_disabled_has(&gateway->disabled, kind, name) ||
         (kind == CW_DISABLED_LINK ? check_link : check_peer)(gateway->config, name, &error)))
        cw_connection_answer(connection, change(gateway, kind, name,
                                                json_is_true(json_object_get(header, "disable"))));
    else
        cw_connection_refuse(connection, &error);
    free(given);
}
