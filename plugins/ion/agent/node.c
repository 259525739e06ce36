#include "plugins/ion/agent/node.h"

#include <bpP.h>

#include "base/log.h"

enum {
    MEMO_MAX = 230 /* ION truncates a longer memo, and loses its line end. */
};

enum {
    SECONDS_OF_GRACE = 3
};

static const char *our_program, *our_subject;
static pthread_t watchdog;

void cw_ion_memo(char mark, const char *text)
{
    char memo[MEMO_MAX];
    int lead = snprintf(memo, sizeof memo, "[%c] %s%s%.60s: ", mark, our_program,
                        our_subject ? " " : "", our_subject ? our_subject : "");
    size_t room = sizeof memo - (size_t)lead;
    for (size_t at = 0, length = strlen(text); at < length; at += room - 1) {
        snprintf(memo + lead, room, "%s", text + at);
        writeMemo(memo);
    }
}

void cw_ion_announce(const char *news)
{
    char memo[MEMO_MAX];
    snprintf(memo, sizeof memo, "[i] %s %s%s%s", our_program, news, our_subject ? ": " : ".",
             our_subject ? our_subject : "");
    writeMemo(memo);
}

static void log_to_ion(void *context, cw_log_level level, const char *message)
{
    (void)context;
    static const char marks[CW_LOG_LEVELS] = {'!', '?', 'i', 'i'};
    cw_ion_memo(marks[level], message);
}

static bool is_alive(int process)
{
    return process > 0 && sm_TaskExists(process);
}

/*
 * Ends this process once ION is gone. ION's killm knows only ION's own programs, and a daemon left
 * behind would keep its port from the next node. A killed process may hold ION's lock, so an
 * orderly exit is impossible.
 */
static void *end_with_ion(void *unused)
{
    (void)unused;
    for (int missed = 0; missed < SECONDS_OF_GRACE;) {
        sleep(1);
        missed = cw_ion_is_running() || is_alive(getBpVdb()->clockPid) ? 0 : missed + 1;
    }
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, NULL);
    cw_ion_announce("has ended, since ION is gone");
    _exit(1);
}

bool cw_ion_attach(const char *program, const char *subject, cw_error *error)
{
    if (bpAttach() < 0)
        return cw_fail(error, "cannot attach to ION: start it with ionadmin and bpadmin first");
    our_program = program;
    our_subject = subject;
    if (pthread_create(&watchdog, NULL, end_with_ion, NULL) != 0)
        abort(); /* This is treated like running out of memory. */
    cw_log_set_sink(log_to_ion, NULL);
    return true;
}

int cw_ion_finish(int status, const cw_error *error)
{
    if (our_program) {
        writeErrmsgMemos();
        if (status != 0)
            cw_log_error("%s", error->message);
        cw_ion_announce("has ended");
        cw_log_set_sink(NULL, NULL);
        pthread_cancel(watchdog);
        pthread_join(watchdog, NULL);
        if (cw_ion_is_running())
            ionDetach();
    }
    if (status != 0)
        cw_log_error("%s", error->message);
    return status;
}

bool cw_ion_is_running(void)
{
    return is_alive(getIonVdb()->clockPid);
}

bool cw_ion_duct_is_ours(const char *kind, const int *server, cw_error *error)
{
    if (!server)
        return cw_fail(error, "ION has no " CW_ION_PROTOCOL " %s of this name", kind);
    if (*server != sm_TaskIdSelf() && is_alive(*server))
        return cw_fail(error, "process %d serves this %s already", *server, kind);
    return true;
}
