#include "gateway/forward/contents.h"

void cw_held_parse(const cw_held *held, cw_bundle *bundle)
{
    /* Bytes from the disk are parsed as they are read, so these have passed before. */
    if (!cw_bundle_parse(cw_buffer_span(held->bytes), CW_PARSE_TRUSTED, bundle, NULL))
        abort();
}

void cw_held_load(cw_forwarder *forwarder, cw_held *held)
{
    if (held->bytes || held->reading)
        return;
    held->reading = true;
    cw_disk_read(&forwarder->disk, held, NULL, held);
    cw_forwarder_plan(forwarder, cw_disk_due(&forwarder->disk));
}

void cw_held_unload(cw_held *held)
{
    cw_progress *progress = cw_held_find_progress(held);
    if (progress) {
        cw_buffer_release(progress->secured);
        progress->secured = NULL;
    }
    if (held->copy == CW_COPY_SAVED) {
        cw_buffer_release(held->bytes);
        held->bytes = NULL;
    }
}

cw_progress *cw_held_progress(cw_held *held)
{
    if (!held->progress) {
        held->progress = CW_NEW(cw_progress);
        held->progress->held = held;
        held->progress->resumed_in = CW_ALWAYS;
        cw_list_init(&held->progress->unsaved);
    }
    return held->progress;
}

uint64_t cw_held_bytes_to_send(const cw_held *held)
{
    const cw_progress *progress = cw_held_find_progress(held);
    return held->size - (progress ? CW_MIN(progress->sent.size, held->size) : 0);
}

void cw_held_free_progress(cw_held *held)
{
    cw_progress *progress = cw_held_find_progress(held);
    if (!progress)
        return;
    cw_ranges_free(&progress->sent);
    cw_ranges_free(&progress->claimed);
    cw_buffer_release(progress->secured);
    free(progress);
    held->progress = NULL;
}
