#include "gateway/apps/files/place.h"

#include <errno.h>
#include <unistd.h>

#include "base/memory.h"

void cw_place_dress(cw_record *record, int file)
{
    struct stat status;
    struct timespec times[] = {{.tv_nsec = UTIME_OMIT}, record->entry.modified};
    /* A file with a second link may be someone else's too. */
    if (fstat(file, &status) == 0 && record->listed && status.st_nlink == 1) {
        mode_t mode = status.st_mode & 0666;
        if (record->entry.kind == CW_ENTRY_EXECUTABLE)
            mode |= (mode & 0444) >> 2;
        if (mode != (status.st_mode & 0777))
            fchmod(file, mode);
        futimens(file, times);
        fstat(file, &status);
    }
    record->mark = cw_mark_of(&status);
}

bool cw_place_adopt(cw_folder *folder, cw_record *record)
{
    if (!cw_record_is_in_place(record, folder))
        return false;
    int file =
        record->entry.kind == CW_ENTRY_FOLDER ? -1 : cw_folder_read(folder, record->entry.path);
    if (file < 0)
        return true;
    cw_place_dress(record, file);
    fsync(file);
    close(file);
    return true;
}

const char *cw_place_cause(int number)
{
    if (number == ENOTDIR || number == ELOOP)
        return "a file or link stands where its path needs a folder";
    return number == EXDEV ? "its folder is on another file system" : strerror(number);
}

static cw_placing place_over(cw_folder *folder, cw_record *record, cw_error *why_blocked)
{
    const char *path = record->entry.path;
    struct stat status;
    if (cw_place_adopt(folder, record))
        return CW_PLACED_ALREADY;
    bool seen = cw_folder_stat(folder, path, &status);
    if (seen && S_ISDIR(status.st_mode))
        cw_error_set(why_blocked, "a folder has its name");
    else if (!seen || !cw_mark_matches(record->previous, &status))
        cw_error_set(why_blocked, "something that was made or changed here has its name");
    else if (!cw_folder_keep_copy(folder, path))
        cw_error_set(why_blocked, "the old version cannot be kept in " CW_FILES_REPLACED ": %s",
                     cw_place_cause(errno));
    else if (!cw_folder_place(folder, record->id, path, true))
        cw_error_set(why_blocked, "%s", cw_place_cause(errno));
    else
        return CW_PLACED_OVER_OLD;
    return CW_PLACE_BLOCKED;
}

cw_placing cw_place(cw_folder *folder, cw_record *record, cw_error *why_blocked)
{
    if (cw_folder_place(folder, record->id, record->entry.path, false))
        return CW_PLACED;
    if (errno != EEXIST) {
        cw_error_set(why_blocked, "%s", cw_place_cause(errno));
        return CW_PLACE_BLOCKED;
    }
    /* Another file can have the same size and time, so only the content may pass for this one. */
    cw_mark own = record->mark;
    record->mark = (cw_mark){0};
    cw_placing result = place_over(folder, record, why_blocked);
    if (result != CW_PLACED_ALREADY)
        record->mark = own;
    return result;
}

void cw_place_restore_times(cw_folder *folder, cw_sql *catalog, const char *path)
{
    char *above = cw_strdup(path);
    for (char *slash; (slash = strrchr(above, '/'));) {
        cw_transaction_id id;
        cw_record record;
        *slash = '\0';
        if (!cw_catalog_find_path(catalog, above, &id) || !cw_catalog_find(catalog, id, &record))
            continue;
        if (record.listed && record.entry.kind == CW_ENTRY_FOLDER)
            cw_folder_set_time(folder, above, record.entry.modified);
        cw_record_clear(&record);
    }
    free(above);
}
