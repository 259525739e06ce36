#include "plugins/ion/signal_thread.h"

#include <signal.h>
#include <stdlib.h>

static sigset_t stop_signals(void)
{
    sigset_t set;
    sigemptyset(&set);
    sigaddset(&set, SIGTERM);
    sigaddset(&set, SIGINT);
    return set;
}

void cw_signal_thread_block(void)
{
    sigset_t set = stop_signals();
    pthread_sigmask(SIG_BLOCK, &set, NULL);
}

static void *await_signal(void *context)
{
    cw_signal_thread *signals = context;
    sigset_t set = stop_signals();
    int number;
    sigwait(&set, &number);
    signals->requested = true;
    if (signals->stop)
        signals->stop(signals->context);
    return NULL;
}

void cw_signal_thread_start(cw_signal_thread *signals)
{
    if (pthread_create(&signals->thread, NULL, await_signal, signals) != 0)
        abort(); /* This is treated like running out of memory. */
}

void cw_signal_thread_end(cw_signal_thread *signals)
{
    pthread_kill(signals->thread, SIGINT);
    pthread_join(signals->thread, NULL);
}
