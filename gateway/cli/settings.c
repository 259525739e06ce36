#include "gateway/cli/settings.h"

#include "cla/stream/link.h"
#include "config/load.h"
#include "config/security_keys.h"
#include "dpp/identity/tls.h"

static bool check_links(const cw_config *config, cw_error *error)
{
    for (size_t i = 0; i < config->link_count; i++) {
        const cw_link_settings *settings = &config->links[i].settings;
        if (!cw_stream_link_check(settings, error))
            return cw_fail_in(error, "%s: link %s", config->path, settings->name);
    }
    return true;
}

static bool check_dpp(const cw_config *config, cw_public_key *public_key, cw_error *error)
{
    cw_tls *tls = cw_tls_load(config->dpp, error);
    if (!tls)
        return cw_fail_in(error, "%s", config->path);
    cw_tls_free(tls);

    cw_private_key key;
    if (!cw_private_key_load(config->dpp->key_path, &key, error))
        return cw_fail_in(error, "%s:%u: key", config->path, config->dpp_key_line);
    *public_key = key.public_key;
    cw_private_key_forget(&key);
    return true;
}

cw_config *cw_settings_load(const char *path, cw_public_key *key, cw_error *error)
{
    cw_config *config = cw_config_load(path, error);
    if (config && check_links(config, error) && cw_config_read_keys(config, error) &&
        (!config->dpp || check_dpp(config, key, error)))
        return config;
    cw_config_free(config);
    return NULL;
}
