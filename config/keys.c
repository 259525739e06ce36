/* The files that the `dpp` section names. They stand apart, so that reading needs no OpenSSL. */
#include "config/config.h"
#include "dpp/identity/tls.h"

bool cw_config_load_key(const cw_config *config, cw_private_key *key, cw_error *error)
{
    cw_tls *tls = cw_tls_load(config->dpp, error);
    if (!tls)
        return cw_fail_in(error, "%s", config->path);
    cw_tls_free(tls);
    return cw_private_key_load(config->dpp->key_path, key, error) ||
           cw_fail_in(error, "%s:%u: key", config->path, config->dpp_key_line);
}
