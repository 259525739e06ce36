#include "fib/listener.h"

#include "fib/state.h"

void cw_fib_listen(cw_fib *fib, cw_fib_listener *listener)
{
    cw_list_append(&fib->listeners, &listener->node);
}

void cw_fib_notify(cw_fib *fib)
{
    fib->generation++;
    CW_LIST_EACH(listener, &fib->listeners, cw_fib_listener, node)
        listener->changed(listener);
}
