#include "base/log.h"

#include <inttypes.h>
#include <pthread.h>
#include <stdarg.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

#include "base/memory.h"
#include "base/text.h"

/* Each site may log a burst, and after it one message for each interval. */
enum {
    BURST = 50,
    MESSAGE_SIZE = 1024,
    LINE_SIZE = MESSAGE_SIZE + 64,
};
#define INTERVAL CW_SECOND

const char *const cw_log_level_names[CW_LOG_LEVELS] = {"error", "warning", "info", "debug"};
const char *const cw_log_format_names[CW_LOG_FORMATS] = {"text", "json"};

static _Atomic cw_log_format line_format = CW_LOG_TEXT;

/* systemd names the journal's stream, so that a redirected standard error is not taken for it. */
static bool writes_to_journal(void)
{
    const char *journal = getenv("JOURNAL_STREAM");
    struct stat stream;
    if (!journal || fstat(STDERR_FILENO, &stream) != 0)
        return false;
    char name[48];
    snprintf(name, sizeof name, "%ju:%ju", (uintmax_t)stream.st_dev, (uintmax_t)stream.st_ino);
    return strcmp(name, journal) == 0;
}

static void write_line(void *context, cw_log_level level, const char *message)
{
    (void)context;
    cw_time now = cw_time_now();
    time_t seconds = now / CW_SECOND;
    struct tm utc;
    char stamp[48], quoted[2 * LINE_SIZE + 2];
    size_t length = strftime(stamp, sizeof stamp, "%FT%T", gmtime_r(&seconds, &utc));
    snprintf(stamp + length, sizeof stamp - length, ".%03dZ",
             (int)(now % CW_SECOND / CW_MILLISECOND));

    /* The journal keeps the time itself, and takes this prefix off as the line's priority. */
    static const char *const priorities[CW_LOG_LEVELS] = {"<3>", "<4>", "<6>", "<7>"};
    const char *priority = writes_to_journal() ? priorities[level] : "";
    if (line_format == CW_LOG_JSON)
        fprintf(stderr, "%s{\"time\":\"%s\",\"level\":\"%s\",\"message\":%s}\n", priority, stamp,
                cw_log_level_names[level], cw_text_quote(quoted, message));
    else if (*priority)
        fprintf(stderr, "%s%s: %s\n", priority, cw_log_level_names[level], message);
    else
        fprintf(stderr, "%s %s: %s\n", stamp, cw_log_level_names[level], message);
}

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static _Atomic cw_log_level threshold = CW_LOG_INFO;
static cw_log_sink *current_sink = write_line;
static void *sink_context;

void cw_log_configure(cw_log_settings settings)
{
    threshold = settings.level;
    line_format = settings.format;
}

void cw_log_set_level(cw_log_level level)
{
    threshold = level;
}

void cw_log_set_sink(cw_log_sink *sink, void *context)
{
    pthread_mutex_lock(&lock);
    current_sink = sink ? sink : write_line;
    sink_context = context;
    pthread_mutex_unlock(&lock);
}

static bool spend_allowance(cw_log_site *site)
{
    cw_ticks now = cw_ticks_now();
    if (site->spent_until - now > (BURST - 1) * INTERVAL)
        return false;
    site->spent_until = CW_MAX(site->spent_until, now) + INTERVAL;
    return true;
}

void cw_log_write(cw_log_site *site, cw_log_level level, const char *format, ...)
{
    if (level > threshold)
        return;
    pthread_mutex_lock(&lock);
    if (spend_allowance(site)) {
        char raw[MESSAGE_SIZE], line[LINE_SIZE];
        va_list arguments;
        va_start(arguments, format);
        vsnprintf(raw, sizeof raw, format, arguments);
        va_end(arguments);

        size_t length = strlen(cw_text_escape(line, MESSAGE_SIZE, raw, strlen(raw)));
        if (site->suppressed)
            snprintf(line + length, sizeof line - length, " (%" PRIu64 " like this not logged)",
                     site->suppressed);
        site->suppressed = 0;
        current_sink(sink_context, level, line);
    } else {
        site->suppressed++;
    }
    pthread_mutex_unlock(&lock);
}
