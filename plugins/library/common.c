#include <pthread.h>

#include "base/log.h"
#include "plugins/library/api.h"

_Static_assert((int)CW_SEVERITY_ERROR == CW_LOG_ERROR && (int)CW_SEVERITY_DEBUG == CW_LOG_DEBUG,
               "severities are log levels");

const char *cw_version(void)
{
    return CW_VERSION;
}

cw_problem_kind cw_problem_code(const cw_problem *problem)
{
    return problem ? (cw_problem_kind)problem->message[CW_PROBLEM_CODE_AT] : CW_PROBLEM_NONE;
}

static struct host_logger {
    cw_logger_fn *write;
    void *context;
} * host_logger;

static void pass_on(void *context, cw_log_level level, const char *message)
{
    const struct host_logger *logger = context;
    logger->write(logger->context, (cw_severity)level, message);
}

void cw_set_logger(cw_logger_fn *logger, void *context, cw_severity least)
{
    static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
    struct host_logger *fresh = CW_NEW(struct host_logger);
    *fresh = (struct host_logger){logger, context};

    pthread_mutex_lock(&lock);
    cw_log_set_sink(logger ? pass_on : NULL, fresh);
    cw_log_set_level((cw_log_level)least);
    free(host_logger);
    host_logger = fresh;
    pthread_mutex_unlock(&lock);
}

cw_arrival *cw_arrival_new(cw_buffer *bundle)
{
    cw_arrival *arrival = CW_NEW(cw_arrival);
    arrival->bundle = bundle;
    return arrival;
}

const uint8_t *cw_arrival_data(const cw_arrival *arrival)
{
    return arrival->bundle->data;
}

size_t cw_arrival_size(const cw_arrival *arrival)
{
    return arrival->bundle->size;
}

void cw_arrival_free(cw_arrival *arrival)
{
    if (arrival)
        cw_buffer_release(arrival->bundle);
    free(arrival);
}
