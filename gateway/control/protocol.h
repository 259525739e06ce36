/*
 * The commands and a running gateway speak this protocol, which is private to one release.
 *
 * A message is two 32-bit lengths, then a JSON object of the first length and a body of the second.
 * A request has "command". Any answer may have "error" in place of its usual keys, and also "usage"
 * if the request was at fault.
 *
 * A request's body may come in parts, so that its sender need not know its length or hold it: the
 * body of a message with "more" goes in front of that of the next.
 */
#pragma once

#include <jansson.h>

#include "base/error.h"
#include "base/span.h"

enum {
    CW_MESSAGE_PREFIX = 8,
    CW_MESSAGE_HEADER_MAX = 16 << 20,
};

/*
 * Returns the prefix and header for a body of `body_size`, which the caller frees. Takes over
 * `header`.
 */
uint8_t *cw_message_start(json_t *header, size_t body_size, size_t *size);

/* Returns NULL unless the bytes are a JSON object. */
json_t *cw_message_header(cw_span bytes);

/* Both return a blocking socket, or -1 on failure. */
int cw_control_listen(const char *state_dir, cw_error *error);
int cw_control_connect(const char *state_dir, cw_error *error);
void cw_control_unlink(const char *state_dir);

/* Listens at an absolute path, for the gateway's user and group. Returns -1 on failure. */
int cw_control_listen_at(const char *path, cw_error *error);

static inline const char *cw_json_text(const json_t *object, const char *key)
{
    return json_string_value(json_object_get(object, key));
}

static inline json_int_t cw_json_integer(const json_t *object, const char *key)
{
    return json_integer_value(json_object_get(object, key));
}
