#include "plugins/ion/stopper.h"

#include <signal.h>
#include <stdlib.h>

static sigset_t stop_signals(void)
{
    sigset_t signals;
    sigemptyset(&signals);
    sigaddset(&signals, SIGTERM);
    sigaddset(&signals, SIGINT);
    return signals;
}

void cw_stopper_block_signals(void)
{
    sigset_t signals = stop_signals();
    pthread_sigmask(SIG_BLOCK, &signals, NULL);
}

static void *await_signal(void *context)
{
    cw_stopper *stopper = context;
    sigset_t signals = stop_signals();
    int number;
    sigwait(&signals, &number);
    stopper->requested = true;
    if (stopper->stop)
        stopper->stop(stopper->context);
    return NULL;
}

void cw_stopper_start(cw_stopper *stopper)
{
    if (pthread_create(&stopper->thread, NULL, await_signal, stopper) != 0)
        abort(); /* as when memory runs out */
}

void cw_stopper_end(cw_stopper *stopper)
{
    pthread_kill(stopper->thread, SIGINT);
    pthread_join(stopper->thread, NULL);
}
