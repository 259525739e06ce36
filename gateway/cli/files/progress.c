#include "gateway/cli/files/progress.h"

#include <stdio.h>
#include <unistd.h>

#include "base/log.h"
#include "base/memory.h"
#include "base/units.h"
#include "gateway/cli/status_line.h"

#define MEASURE_EVERY (250 * CW_MILLISECOND)
#define MEMORY (5 * CW_SECOND) /* The rate is an average over about this long. */
#define LOG_EVERY (10 * CW_SECOND)

void cw_progress_show(cw_progress *progress, const char *verb, const char *path, uint64_t done,
                      uint64_t total)
{
    cw_ticks now = cw_ticks_now();
    cw_duration passed = now - progress->measured;
    if (!progress->measured || done < progress->done_then) {
        *progress = (cw_progress){.measured = now, .logged = now, .done_then = done};
        return;
    }
    if (passed < MEASURE_EVERY)
        return;
    double rate = (double)(done - progress->done_then) * CW_SECOND / (double)passed;
    double weight = progress->rate > 0 ? (double)passed / (double)(passed + MEMORY) : 1;
    progress->rate += weight * (rate - progress->rate);
    progress->measured = now;
    progress->done_then = done;

    total = CW_MAX(total, CW_MAX(done, 1));
    double seconds = (double)(total - done) / CW_MAX(progress->rate, 1);
    char figures[200];
    snprintf(figures, sizeof figures, "%s %.0f%% of %s, %s/s, %s left", verb,
             100 * (double)done / (double)total, cw_format_size(total).text,
             cw_format_size((uint64_t)progress->rate).text,
             cw_format_duration(((cw_duration)CW_MIN(seconds, 1e9) + 1) * CW_SECOND).text);
    if (isatty(STDERR_FILENO)) {
        cw_status_line_show(true, "%s: %s", figures, path);
    } else if (now - progress->logged >= LOG_EVERY) {
        cw_log_info("%s: %s", figures, path);
        progress->logged = now;
    }
}
