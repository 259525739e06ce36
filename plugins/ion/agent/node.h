/*
 * These functions deal with the ION node that a daemon belongs to. The headers of this folder
 * include none of ION's.
 */
#pragma once

#include "base/error.h"

/* bpadmin must know the protocol by this name. */
#define CW_ION_PROTOCOL "btpu"

/*
 * Attaches to the running node. From then on our log goes to ion.log, each line led by `program`
 * and by `subject` unless that is NULL; both must last. If ION is killed, the process ends too.
 */
bool cw_ion_attach(const char *program, const char *subject, cw_error *error);

/*
 * Detaches from the node, if attached, and returns `status`. Unless that is 0, `error` goes both to
 * ion.log and to standard error.
 */
int cw_ion_finish(int status, const cw_error *error);

/* Returns false once ION has been stopped or killed. */
bool cw_ion_is_running(void);

/* Writes one line to ion.log, with no limit on how often. `mark` is ION's: 'i', '?' or '!'. */
void cw_ion_memo(char mark, const char *text);

/* Logs "PROGRAM is running" or the like, in the words of ION's own daemons. */
void cw_ion_announce(const char *news);

/* `server` is where ION notes the process of the duct, or NULL if it has no such duct. */
bool cw_ion_duct_is_ours(const char *kind, const int *server, cw_error *error);
