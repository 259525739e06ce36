#include "gateway/loop/clocks.h"

#include <sodium.h>
#include <time.h>

#include "base/file.h"

cw_instant cw_clocks_read(cw_clocks *clocks)
{
    struct timespec up;
    clock_gettime(CLOCK_BOOTTIME, &up);
    cw_ticks uptime = up.tv_sec * CW_SECOND + up.tv_nsec / 1000;
    cw_duration since = uptime - clocks->read.uptime;
    if (since < CW_MILLISECOND)
        return (cw_instant){clocks->read.wall + since, uptime};
    return clocks->read = (cw_instant){cw_time_now(), uptime};
}

uint64_t cw_clocks_boot(void)
{
    static const uint8_t key[crypto_shorthash_KEYBYTES];
    uint64_t boot = 0;
    cw_buffer *id = cw_file_read("/proc/sys/kernel/random/boot_id", 64, NULL);
    if (id && id->size)
        crypto_shorthash((uint8_t *)&boot, id->data, id->size, key);
    cw_buffer_release(id);
    return boot;
}
