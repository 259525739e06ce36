/* The answer waits until the new settings are in force or refused. */
#include "gateway/reload.h"

#include <sys/stat.h>

#include "gateway/control/requests.h"

static void on_reloaded(void *connection, const cw_error *error)
{
    if (error)
        cw_connection_refuse(connection, error);
    else
        cw_connection_answer(connection, json_object());
    cw_connection_release(connection);
}

static bool same_file(const char *a, const char *b)
{
    struct stat one, other;
    return stat(a, &one) == 0 && stat(b, &other) == 0 && one.st_dev == other.st_dev &&
           one.st_ino == other.st_ino;
}

void cw_request_reload(cw_connection *connection, const json_t *header, cw_span body)
{
    (void)header;
    const char *ours = connection->gateway->config->path;
    char *theirs = cw_strndup((const char *)body.data, body.size);
    if (same_file(ours, theirs)) {
        cw_gateway_reload(connection->gateway, on_reloaded, cw_connection_retain(connection));
    } else {
        cw_error error;
        cw_error_set(&error, "the gateway runs from %s, and not from %s", ours, theirs);
        cw_connection_refuse(connection, &error);
    }
    free(theirs);
}
