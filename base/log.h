/*
 * Any thread may write to the process's log. A message is one line whatever a peer put into it, and
 * each place in the code may log only so often, so that no traffic can flood the log.
 */
#pragma once

#include "base/clock.h"

typedef enum cw_log_level {
    CW_LOG_ERROR,
    CW_LOG_WARNING,
    CW_LOG_INFO,
    CW_LOG_DEBUG,
    CW_LOG_LEVELS,
} cw_log_level;

extern const char *const cw_log_level_names[CW_LOG_LEVELS];

typedef enum cw_log_format {
    CW_LOG_TEXT,
    CW_LOG_JSON,
    CW_LOG_FORMATS,
} cw_log_format;

extern const char *const cw_log_format_names[CW_LOG_FORMATS];

typedef struct cw_log_settings {
    cw_log_level level; /* Less severe messages are not logged. */
    cw_log_format format;
} cw_log_settings;

#define CW_LOG_DEFAULTS ((cw_log_settings){CW_LOG_INFO, CW_LOG_TEXT})

/* This may be called at any time. The format applies to standard error, and not to a sink. */
void cw_log_configure(cw_log_settings settings);

/* A sink gets each message, already escaped, one call at a time. It must not log. */
typedef void cw_log_sink(void *context, cw_log_level level, const char *message);

void cw_log_set_level(cw_log_level level);

/* A NULL sink restores standard error. */
void cw_log_set_sink(cw_log_sink *sink, void *context);

/* This records how much of its rate limit one place in the code has used. */
typedef struct cw_log_site {
    cw_ticks spent_until;
    uint64_t suppressed;
} cw_log_site;

__attribute__((format(printf, 3, 4))) void cw_log_write(cw_log_site *site, cw_log_level level,
                                                        const char *format, ...);

#define cw_log(...)                           \
    do {                                      \
        static cw_log_site log_site;          \
        cw_log_write(&log_site, __VA_ARGS__); \
    } while (0)

#define cw_log_error(...) cw_log(CW_LOG_ERROR, __VA_ARGS__)
#define cw_log_warning(...) cw_log(CW_LOG_WARNING, __VA_ARGS__)
#define cw_log_info(...) cw_log(CW_LOG_INFO, __VA_ARGS__)
#define cw_log_debug(...) cw_log(CW_LOG_DEBUG, __VA_ARGS__)
