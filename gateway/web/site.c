#include "gateway/web/site.h"

#include "gateway/status/catalog.h"
#include "gateway/web/metrics.h"
#include "gateway/web/page.h"
#include "gateway/web/reply.h"

/* The reading of a table stops at these limits, however large the table is. */
enum {
    ROWS_MAX = 1000,
    SLICES_MAX = 256,
};

static enum MHD_Result refuse(struct MHD_Connection *connection, unsigned status, const char *cause)
{
    return cw_reply_json(connection, status, cw_json_object({"error", cw_json_of_text(cause)}));
}

static bool write_metrics(cw_reply_cursor *progress, FILE *out)
{
    return cw_metrics_write(progress->gateway, progress->parts, out);
}

static bool write_rows(cw_reply_cursor *progress, FILE *out)
{
    json_t *rows = json_array();
    bool more = progress->table(progress->gateway, &progress->cursor, rows);
    size_t count = CW_MIN(json_array_size(rows), ROWS_MAX - progress->rows);
    more |= count < json_array_size(rows);

    fputs(progress->parts ? "\n" : "{\"rows\":[", out);
    for (size_t i = 0; i < count; i++) {
        fputs(progress->rows++ ? "," : "", out);
        json_dumpf(json_array_get(rows, i), out, JSON_COMPACT);
    }
    json_decref(rows);

    /* The contacts of each link may take a slice of their own. */
    size_t slices_max = SLICES_MAX + progress->gateway->config->link_count;
    if (more && progress->rows < ROWS_MAX && progress->parts < slices_max)
        return true;
    fprintf(out, "],\"partial\":%s}\n", more ? "true" : "false");
    return false;
}

/* Returns NULL if the query has no such argument, or an empty one. */
static const char *argument(struct MHD_Connection *connection, const char *name)
{
    const char *value = MHD_lookup_connection_value(connection, MHD_GET_ARGUMENT_KIND, name);
    return value && *value ? value : NULL;
}

static json_t *look_up(const cw_gateway *gateway, struct MHD_Connection *connection,
                       cw_error *error)
{
    const char *to = argument(connection, "to"), *at = argument(connection, "at"),
               *size_text = argument(connection, "size");
    cw_eid destination;
    cw_time time = CW_AT_PRESENT;
    uint64_t size = 0;

    if (!to)
        cw_error_set(error, "give an endpoint, such as ipn:977000.1.5");
    else if (!cw_eid_parse(to, strlen(to), &destination, error))
        cw_error_wrap(error, "endpoint");
    else if (at && !cw_parse_time_from(at, cw_time_now(), &time, error))
        cw_error_wrap(error, "time");
    else if (size_text && !cw_parse_size(size_text, &size, error))
        cw_error_wrap(error, "size");
    else
        return cw_status_route(gateway, &destination, time, size);
    return NULL;
}

static json_t *describe(const cw_gateway *gateway)
{
    const cw_config *config = gateway->config;
    return cw_json_object(
        {"node", cw_json_of_eid(&config->node)}, {"domain", cw_json_of_text(config->domain)},
        {"version", json_string(CW_VERSION)}, {"time", cw_json_of_time(cw_time_now())},
        {"routes", cw_json_of_count(cw_fib_route_count(gateway->routing.fib))},
        {"store_limit", cw_json_of_count(config->store.limit)},
        {"store_max_bundles", cw_json_of_count(config->store.max_bundles)},
        {"store_failing", json_boolean(gateway->forwarding.forwarder.disk.failing)});
}

static enum MHD_Result answer_data(cw_gateway *gateway, struct MHD_Connection *connection,
                                   const char *name)
{
    if (strcmp(name, "gateway") == 0)
        return cw_reply_json(connection, MHD_HTTP_OK, describe(gateway));
    if (strcmp(name, "route") == 0) {
        cw_error error;
        json_t *route = look_up(gateway, connection, &error);
        return route ? cw_reply_json(connection, MHD_HTTP_OK, route)
                     : refuse(connection, MHD_HTTP_BAD_REQUEST, error.message);
    }
    cw_reply_cursor start = {gateway, .table = cw_status_table(name)};
    return start.table ? cw_reply_in_parts(connection, "application/json", write_rows, &start)
                       : refuse(connection, MHD_HTTP_NOT_FOUND, "there is no such table");
}

static enum MHD_Result answer(cw_gateway *gateway, struct MHD_Connection *connection,
                              const char *path)
{
    static const char data[] = "/data/";
    if (strcmp(path, "/metrics") == 0)
        return cw_reply_in_parts(connection, "text/plain; version=0.0.4; charset=utf-8",
                                 write_metrics, &(cw_reply_cursor){.gateway = gateway});
    if (strncmp(path, data, strlen(data)) == 0)
        return answer_data(gateway, connection, path + strlen(data));
    for (const cw_page_file *file = cw_page_files; file->path; file++)
        if (strcmp(path, file->path) == 0)
            return cw_reply(connection, MHD_HTTP_OK, file->type, file->content);
    return refuse(connection, MHD_HTTP_NOT_FOUND, "there is nothing here: try / or /metrics");
}

enum MHD_Result cw_site_answer(void *gateway, struct MHD_Connection *connection, const char *path,
                               const char *method, const char *version, const char *upload,
                               size_t *upload_size, void **request)
{
    (void)version, (void)upload;
    bool head = strcmp(method, "HEAD") == 0;
    if (!head && strcmp(method, "GET") != 0)
        return refuse(connection, MHD_HTTP_METHOD_NOT_ALLOWED, "this listener is read-only");

    /*
     * To answer the first call, which has only the headers, closes the connection. HEAD needs that:
     * libmicrohttpd 0.9.75 sends it a last chunk, which would spoil the next answer.
     */
    if (!*request && !head) {
        *request = connection;
        return MHD_YES;
    }
    return *upload_size ? MHD_NO : answer(gateway, connection, path);
}
