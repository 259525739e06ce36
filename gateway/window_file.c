#include "gateway/window_file.h"

#include <errno.h>
#include <stdio.h>
#include <unistd.h>

#include "base/file.h"
#include "base/log.h"
#include "dpp/identity/domain.h"

enum {
    /* These are in milliseconds. */
    SLICE_PAUSE = 1,
    WRITE_PAUSE = 250,
    RETRY_PAUSE = 5000,
};

void cw_window_file_init(cw_window_file *file, uv_loop_t *loop)
{
    *file = (cw_window_file){0};
    uv_timer_init(loop, &file->timer);
}

static size_t limit_of(const void *context, const char *domain)
{
    const cw_dpp_settings *dpp = context;
    for (const cw_dpp_peer_settings *peer = dpp->peers; peer < dpp->peers + dpp->peer_count;
         peer++) {
        cw_domain its;
        if (cw_domain_parse(peer->domain, &its, NULL) && strcmp(its.name, domain) == 0)
            return peer->max_routes;
    }
    return 0;
}

void cw_window_file_attach(cw_window_file *file, cw_rib *rib, const cw_config *config)
{
    file->rib = rib;
    if (!file->path)
        file->path = cw_format("%s/windows", config->state_dir);
    cw_error error;
    cw_buffer *bytes = cw_file_read(file->path, CW_SNAPSHOT_SIZE_MAX, &error);
    if (!bytes && errno != ENOENT)
        cw_log_warning("windows that were learned before are lost: %s", error.message);
    if (bytes && !cw_snapshot_restore(rib, cw_buffer_span(bytes), cw_time_now(), limit_of,
                                      config->dpp, &error))
        cw_log_warning("windows that were learned before are lost: %s: %s", file->path,
                       error.message);
    cw_buffer_release(bytes);
}

void cw_window_file_detach(cw_window_file *file)
{
    cw_snapshot_free(file->snapshot);
    file->snapshot = NULL;
    file->rib = NULL;
}

/* With no bytes, there is to be no file. */
static bool replace(const char *path, const cw_buffer *bytes, cw_error *error)
{
    if (bytes->size)
        return cw_file_replace(path, 0600, cw_buffer_span(bytes), error);
    if (unlink(path) != 0 && errno != ENOENT)
        return cw_fail(error, "cannot replace %s: %s", path, strerror(errno));
    cw_file_sync_name(path);
    return true;
}

static void note_result(cw_window_file *file, bool written)
{
    if (!written && !file->failed)
        cw_log_warning("learned windows will not outlast a restart: %s", file->error.message);
    file->failed = !written;
}

static void write_in_pool(uv_work_t *work)
{
    cw_window_file *file = CW_CONTAINER(work, cw_window_file, work);
    file->written = replace(file->path, file->writing, &file->error);
}

static void on_timer(uv_timer_t *timer)
{
    cw_window_file_update(CW_CONTAINER(timer, cw_window_file, timer));
}

static void rest(cw_window_file *file, bool written)
{
    note_result(file, written);
    if (!file->closed)
        uv_timer_start(&file->timer, on_timer, written ? WRITE_PAUSE : RETRY_PAUSE, 0);
}

static void on_written(uv_work_t *work, int status)
{
    (void)status;
    cw_window_file *file = CW_CONTAINER(work, cw_window_file, work);
    cw_buffer_release(file->writing);
    file->writing = NULL;
    rest(file, file->written);
}

static bool is_outdated(const cw_window_file *file)
{
    return file->rib && (file->snapshot || file->failed || cw_snapshot_is_due(file->rib));
}

void cw_window_file_update(cw_window_file *file)
{
    if (!is_outdated(file) || file->writing || uv_is_active((uv_handle_t *)&file->timer))
        return;
    if (!file->snapshot)
        file->snapshot = cw_snapshot_begin(file->rib);
    if (cw_snapshot_work(file->snapshot)) {
        uv_timer_start(&file->timer, on_timer, SLICE_PAUSE, 0);
        return;
    }
    file->writing = cw_snapshot_finish(file->snapshot);
    cw_snapshot_free(file->snapshot);
    file->snapshot = NULL;
    if (file->writing)
        uv_queue_work(file->timer.loop, &file->work, write_in_pool, on_written);
    else
        rest(file, cw_fail(&file->error, "out of memory"));
}

void cw_window_file_close(cw_window_file *file)
{
    if (is_outdated(file)) {
        cw_snapshot *snapshot = cw_snapshot_begin(file->rib);
        file->last = cw_snapshot_finish(snapshot);
        cw_snapshot_free(snapshot);
    }
    cw_window_file_detach(file);
    file->closed = true;
    uv_close((uv_handle_t *)&file->timer, NULL);
}

void cw_window_file_free(cw_window_file *file)
{
    if (file->last)
        note_result(file, replace(file->path, file->last, &file->error));
    cw_buffer_release(file->last);
    free(file->path);
}
