/* These functions deal with the service manager, and with what the process inherits. */
#pragma once

/*
 * These tell the service manager at $NOTIFY_SOCKET, as sd_notify(3) does. With none they do
 * nothing, and a failure is logged. `ready` also ends a reload, whatever its outcome.
 */
void cw_service_ready(void);
void cw_service_reloading(void);
void cw_service_stopping(void);

/* The usual soft limit of 1024 is for programs that use select(), and too low for many links. */
void cw_service_raise_descriptor_limit(void);

/*
 * Opens /dev/null for each standard stream that is closed. Otherwise a socket could take its number
 * and get the log, and libuv aborts rather than close such a descriptor.
 */
void cw_service_fill_standard_streams(void);
