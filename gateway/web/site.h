/* The site decides what the listener answers at each path. */
#pragma once

#include <microhttpd.h>

/* This is an MHD_AccessHandlerCallback whose context is the cw_gateway. */
enum MHD_Result cw_site_answer(void *gateway, struct MHD_Connection *connection, const char *path,
                               const char *method, const char *version, const char *upload,
                               size_t *upload_size, void **request);
