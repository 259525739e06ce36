#include "gateway/cli/drip/cache.h"

#include <errno.h>
#include <unistd.h>

#include "base/file.h"
#include "drip/capture/lines.h"

static void print_one(void *file, const cw_drip_endorsement *endorsement)
{
    cw_drip_print_endorsement(file, endorsement);
}

bool cw_drip_cache_save(const char *path, cw_drip_observer *observer, cw_error *error)
{
    char *temporary = cw_format("%s.%ld", path, (long)getpid());
    FILE *file = fopen(temporary, "wxe");
    if (file)
        cw_keyring_each(cw_drip_observer_keyring(observer), print_one, file);
    bool saved = file && fflush(file) == 0 && !ferror(file) && fsync(fileno(file)) == 0 &&
                 rename(temporary, path) == 0;
    if (saved) {
        cw_file_sync_name(path);
    } else {
        cw_error_set(error, "cannot write %s: %s", path, strerror(errno));
        if (file)
            unlink(temporary);
    }
    if (file)
        fclose(file);
    free(temporary);
    return saved;
}
