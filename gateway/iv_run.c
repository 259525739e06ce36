#include "gateway/iv_run.h"

#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

#include "base/file.h"
#include "base/log.h"
#include "base/memory.h"
#include "base/random.h"

/* The number is followed by its complement, so that a file of zeros is not taken for one. */
enum {
    FILE_SIZE = 8
};

/* The file is overwritten in place, which a full disk still allows. */
static bool advance(int file, uint32_t *run)
{
    uint8_t bytes[FILE_SIZE];
    if (pread(file, bytes, sizeof bytes, 0) == FILE_SIZE &&
        cw_load_be32(bytes) == ~cw_load_be32(bytes + 4))
        *run = cw_load_be32(bytes) + 1;
    cw_store_be32(bytes, *run);
    cw_store_be32(bytes + 4, ~*run);
    return cw_file_write_all(file, (cw_span){bytes, sizeof bytes}) && fsync(file) == 0;
}

uint32_t cw_iv_run_claim(const char *state_dir)
{
    uint32_t random;
    cw_random_bytes(&random, sizeof random);
    uint32_t run = random;
    char *path = cw_format("%s/iv-run", state_dir);
    int file = open(path, O_RDWR | O_CREAT | O_CLOEXEC, 0600);
    bool claimed = file >= 0 && advance(file, &run);
    if (claimed)
        cw_file_sync_name(path);
    else
        cw_log_warning("cannot write %s: %s; only chance keeps BPSec's IVs apart from those of "
                       "other runs",
                       path, strerror(errno));
    if (file >= 0)
        close(file);
    free(path);
    return claimed ? run : random;
}
