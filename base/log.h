/*
 * The process's log, safe from any thread. A message is one line whatever a peer put into it, and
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

/* Gets each message, already escaped, one call at a time. It must not log. */
typedef void cw_log_sink(void *context, cw_log_level level, const char *message);

/* The default is CW_LOG_INFO and above, as text on standard error; a NULL sink restores that one.
 */
void cw_log_set_level(cw_log_level level);
void cw_log_set_sink(cw_log_sink *sink, void *context);

/* What one place in the code has used of its allowance. */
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
