#include "gateway/web/reply.h"

enum {
    BLOCK_SIZE = 16 << 10
};

static const char *const headers[][2] = {
    {"Content-Security-Policy",
     "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
     "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
     "require-trusted-types-for 'script'; trusted-types 'none'"},
    {"X-Content-Type-Options", "nosniff"},
    {"Cross-Origin-Resource-Policy", "same-origin"},
    {"Cache-Control", "no-store"},
    {"Allow", "GET, HEAD"},
};

static enum MHD_Result queue(struct MHD_Connection *connection, unsigned status, const char *type,
                             struct MHD_Response *response)
{
    if (!response)
        return MHD_NO;
    bool whole = MHD_add_response_header(response, "Content-Type", type);
    for (size_t i = 0; whole && i < CW_COUNT(headers); i++)
        whole = MHD_add_response_header(response, headers[i][0], headers[i][1]);
    enum MHD_Result result = whole ? MHD_queue_response(connection, status, response) : MHD_NO;
    MHD_destroy_response(response);
    return result;
}

enum MHD_Result cw_reply(struct MHD_Connection *connection, unsigned status, const char *type,
                         cw_span body)
{
    return queue(
        connection, status, type,
        MHD_create_response_from_buffer(body.size, (void *)body.data, MHD_RESPMEM_MUST_COPY));
}

enum MHD_Result cw_reply_json(struct MHD_Connection *connection, unsigned status, json_t *value)
{
    char *text = json_dumps(value, JSON_COMPACT);
    json_decref(value);
    if (!text)
        return MHD_NO;
    enum MHD_Result result =
        cw_reply(connection, status, "application/json", (cw_span){(uint8_t *)text, strlen(text)});
    free(text);
    return result;
}

typedef struct body {
    cw_reply_part_fn *write;
    cw_reply_cursor progress;
    bool more;
    char *part;
    size_t size, taken;
} body;

static bool make_part(body *it)
{
    free(it->part);
    it->part = NULL;
    it->size = it->taken = 0;
    FILE *out = open_memstream(&it->part, &it->size);
    if (!out)
        return false;
    it->more = it->write(&it->progress, out);
    it->progress.parts++;
    bool whole = !ferror(out);
    return fclose(out) == 0 && whole;
}

static ssize_t read_body(void *context, uint64_t position, char *out, size_t capacity)
{
    (void)position;
    body *it = context;
    if (it->taken == it->size) {
        if (!it->more)
            return MHD_CONTENT_READER_END_OF_STREAM;
        if (!make_part(it))
            return MHD_CONTENT_READER_END_WITH_ERROR;
    }
    size_t size = CW_MIN(capacity, it->size - it->taken);
    memcpy(out, it->part + it->taken, size);
    it->taken += size;
    return (ssize_t)size;
}

static void free_body(void *context)
{
    body *it = context;
    free(it->part);
    free(it);
}

enum MHD_Result cw_reply_in_parts(struct MHD_Connection *connection, const char *type,
                                  cw_reply_part_fn *write, const cw_reply_cursor *start)
{
    body *it = CW_NEW(body);
    *it = (body){write, *start, .more = true};
    struct MHD_Response *response =
        MHD_create_response_from_callback(MHD_SIZE_UNKNOWN, BLOCK_SIZE, read_body, it, free_body);
    if (!response)
        free_body(it);
    return queue(connection, MHD_HTTP_OK, type, response);
}
