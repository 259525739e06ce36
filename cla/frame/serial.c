#include "cla/frame/serial.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/file.h>
#include <termios.h>
#include <unistd.h>

#include "base/memory.h"

#define SPEED(baud)   \
    {                 \
        baud, B##baud \
    }

static const struct speed {
    uint64_t baud;
    speed_t code;
} speeds[] = {
    SPEED(300),     SPEED(600),     SPEED(1200),    SPEED(1800),    SPEED(2400),    SPEED(4800),
    SPEED(9600),    SPEED(19200),   SPEED(38400),   SPEED(57600),   SPEED(115200),  SPEED(230400),
    SPEED(460800),  SPEED(500000),  SPEED(576000),  SPEED(921600),  SPEED(1000000), SPEED(1152000),
    SPEED(1500000), SPEED(2000000), SPEED(2500000), SPEED(3000000), SPEED(3500000), SPEED(4000000),
};

static const struct speed *nearest(uint64_t baud)
{
    const struct speed *it = speeds;
    while (it + 1 < speeds + CW_COUNT(speeds) && 2 * baud > it[0].baud + it[1].baud)
        it++;
    return it;
}

bool cw_serial_check_baud(uint64_t baud, cw_error *error)
{
    return nearest(baud)->baud == baud ||
           cw_fail(error, "a serial port has no `baud` of %ju; the nearest is %ju", (uintmax_t)baud,
                   (uintmax_t)nearest(baud)->baud);
}

static bool configure(int descriptor, uint64_t baud)
{
    struct termios line;
    if (tcgetattr(descriptor, &line) < 0)
        return false;
    cfmakeraw(&line);
    line.c_cflag = (line.c_cflag & ~(tcflag_t)(CSTOPB | CRTSCTS)) | CLOCAL | CREAD;
    line.c_iflag &= ~(tcflag_t)(IXOFF | IXANY);
    return cfsetspeed(&line, nearest(baud)->code) == 0 &&
           tcsetattr(descriptor, TCSANOW, &line) == 0;
}

static const char *cause_of(int failure)
{
    switch (failure) {
    case ENOTTY:
        return "it is not a serial port";
    case EWOULDBLOCK:
        return "another link or program reads it";
    case EACCES:
        return "permission denied; add the user to the device's group, which is usually dialout";
    default:
        return strerror(failure);
    }
}

int cw_serial_open(const char *device, uint64_t baud, bool reads, cw_error *error)
{
    /* Two readers would each get some of the octets, so a reader takes the lock. */
    int descriptor = open(device, (reads ? O_RDWR : O_WRONLY) | O_NOCTTY | O_NONBLOCK | O_CLOEXEC);
    if (descriptor >= 0 && (!reads || flock(descriptor, LOCK_EX | LOCK_NB) == 0) &&
        configure(descriptor, baud))
        return descriptor;
    cw_error_set(error, "cannot open %s: %s", device, cause_of(errno));
    if (descriptor >= 0)
        close(descriptor);
    return -1;
}
