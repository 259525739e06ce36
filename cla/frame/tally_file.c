#include "cla/frame/tally_file.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/file.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/memory.h"

static const char MAGIC[16] = "causeway tally1";

typedef struct contents {
    char magic[sizeof MAGIC];
    char boot[40];   /* the kernel's ID of the boot in which it was last open */
    uint64_t closed; /* it was written to the disk when its last user closed it */
    cw_btpu_tally tally;
} contents;

struct cw_tally_file {
    int descriptor;
    contents *mapped;
};

static void read_boot(char *boot, size_t size)
{
    int descriptor = open("/proc/sys/kernel/random/boot_id", O_RDONLY | O_CLOEXEC);
    if (descriptor < 0)
        return;
    if (read(descriptor, boot, size) < 0)
        boot[0] = 0;
    close(descriptor);
}

/* A crash while the file was made can leave it short, or all zeros. */
static bool is_ours(int descriptor)
{
    static const char zeros[sizeof MAGIC];
    char magic[sizeof MAGIC] = "";
    struct stat status;
    return fstat(descriptor, &status) == 0 && S_ISREG(status.st_mode) &&
           (uint64_t)status.st_size <= sizeof(contents) &&
           pread(descriptor, magic, sizeof magic, 0) >= 0 &&
           (!memcmp(magic, MAGIC, sizeof magic) || !memcmp(magic, zeros, sizeof magic));
}

static contents *map(int descriptor, const char *path, cw_error *error)
{
    if (!is_ours(descriptor)) {
        cw_error_set(error, "%s holds something other than a tally", path);
        return NULL;
    }
    /* The blocks are taken now, since a write to a mapping cannot report a full disk. */
    int failure = posix_fallocate(descriptor, 0, sizeof(contents));
    void *mapped =
        failure ? MAP_FAILED
                : mmap(NULL, sizeof(contents), PROT_READ | PROT_WRITE, MAP_SHARED, descriptor, 0);
    if (mapped != MAP_FAILED)
        return mapped;
    cw_error_set(error, "cannot write %s: %s", path, strerror(failure ? failure : errno));
    return NULL;
}

cw_tally_file *cw_tally_file_open(const char *path, cw_error *error)
{
    int descriptor = open(path, O_RDWR | O_CREAT | O_CLOEXEC, 0600);
    if (descriptor < 0) {
        cw_error_set(error, "cannot open %s: %s", path, strerror(errno));
        return NULL;
    }
    contents *it = map(descriptor, path, error);
    if (!it) {
        close(descriptor);
        return NULL;
    }
    flock(descriptor, LOCK_SH | LOCK_NB);
    char boot[sizeof it->boot] = "";
    read_boot(boot, sizeof boot);
    if (!it->closed && (!boot[0] || memcmp(boot, it->boot, sizeof boot) != 0))
        memset(it, 0, sizeof *it);
    memcpy(it->magic, MAGIC, sizeof MAGIC);
    memcpy(it->boot, boot, sizeof boot);
    it->closed = false;
    msync(it, sizeof *it, MS_SYNC);

    cw_tally_file *file = CW_NEW(cw_tally_file);
    *file = (cw_tally_file){descriptor, it};
    return file;
}

cw_btpu_tally *cw_tally_file_tally(const cw_tally_file *file)
{
    return &file->mapped->tally;
}

void cw_tally_file_close(cw_tally_file *file)
{
    if (!file)
        return;
    /* A reload opens a link's successor before it closes the link. */
    if (flock(file->descriptor, LOCK_EX | LOCK_NB) == 0 &&
        msync(file->mapped, sizeof(contents), MS_SYNC) == 0)
        file->mapped->closed = true;
    munmap(file->mapped, sizeof(contents));
    close(file->descriptor);
    free(file);
}
