#include "gateway/service.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stddef.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>
#include <uv.h>

#include "base/log.h"

/* Returns 0 or an errno value. A name that starts with '@' is that of an abstract socket. */
static int send_notice(const char *name, const char *notice)
{
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    size_t length = strlen(name);
    if (length > sizeof address.sun_path)
        return ENAMETOOLONG;
    memcpy(address.sun_path, name, length);
    if (*name == '@')
        address.sun_path[0] = '\0';

    int descriptor = socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0);
    if (descriptor < 0)
        return errno;
    /* A busy manager is worth a wait, but one that never reads must not stop the gateway. */
    struct timeval timeout = {.tv_sec = 1};
    setsockopt(descriptor, SOL_SOCKET, SO_SNDTIMEO, &timeout, sizeof timeout);
    socklen_t size = (socklen_t)(offsetof(struct sockaddr_un, sun_path) + length);
    ssize_t sent = TEMP_FAILURE_RETRY(
        sendto(descriptor, notice, strlen(notice), 0, (struct sockaddr *)&address, size));
    int cause = sent < 0 ? errno : 0;
    close(descriptor);
    return cause;
}

static void notify(const char *notice)
{
    const char *name = getenv("NOTIFY_SOCKET");
    int cause = name && *name ? send_notice(name, notice) : 0;
    if (cause)
        cw_log_warning("cannot notify the service manager at %s: %s", name, strerror(cause));
}

void cw_service_ready(void)
{
    notify("READY=1");
}

void cw_service_reloading(void)
{
    char notice[64];
    snprintf(notice, sizeof notice, "RELOADING=1\nMONOTONIC_USEC=%" PRIu64, uv_hrtime() / 1000);
    notify(notice);
}

void cw_service_stopping(void)
{
    notify("STOPPING=1");
}

void cw_service_raise_descriptor_limit(void)
{
    struct rlimit limit;
    if (getrlimit(RLIMIT_NOFILE, &limit) != 0)
        return;
    limit.rlim_cur = limit.rlim_max;
    setrlimit(RLIMIT_NOFILE, &limit);
}

void cw_service_fill_standard_streams(void)
{
    int null;
    do
        null = open("/dev/null", O_RDWR);
    while (null >= 0 && null <= STDERR_FILENO);
    if (null >= 0)
        close(null);
}
