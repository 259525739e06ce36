/* This frames the messages of one connection to uD3TN's AAP2 socket. It does not interpret them. */
#pragma once

#include <sys/socket.h>

#include "plugins/ud3tn/feed/aap2.h"

typedef struct cw_aap2_connection {
    int descriptor; /* It is -1 while closed. */
    bool greeted;
    uint64_t to_skip; /* This many octets are skipped before the next message. */
    size_t start, end;
    uint8_t input[CW_AAP2_MESSAGE_MAX];
} cw_aap2_connection;

typedef enum cw_aap2_progress {
    CW_AAP2_GOT_ONE,
    CW_AAP2_NONE_YET,
    CW_AAP2_BROKEN,
} cw_aap2_progress;

/* The first reads a Unix socket's path, and the second an IP address with an optional port. */
bool cw_aap2_address_unix(const char *path, struct sockaddr_storage *address, cw_error *error);
bool cw_aap2_address_tcp(const char *text, struct sockaddr_storage *address, cw_error *error);

/* Connecting and sending wait a second at most. */
bool cw_aap2_connect(cw_aap2_connection *connection, const struct sockaddr_storage *address,
                     cw_error *error);
void cw_aap2_disconnect(cw_aap2_connection *connection);

/* Releases `messages`. */
bool cw_aap2_send(cw_aap2_connection *connection, cw_buffer *messages, cw_error *error);

/* Reads once what the socket has, without waiting. Returns false if the connection is over. */
bool cw_aap2_fill(cw_aap2_connection *connection, cw_error *error);

/* Takes the next whole message of those read, which lasts until the next fill. */
cw_aap2_progress cw_aap2_next(cw_aap2_connection *connection, cw_span *message, cw_error *error);
