/* libFuzzer's way in. --NAME comes first, as it leaves alone an argument with two dashes. */
#include <signal.h>

#include "tests/fuzz/fuzz.h"

static const fuzz_target *target;

/* libFuzzer's own limit is on the clock, of which a busy machine leaves it little. */
static void on_cpu_time_spent(int number)
{
    (void)number;
    raise(SIGUSR1); /* asks it to stop after this input */
}

int LLVMFuzzerInitialize(const int *count, char ***arguments)
{
    const char *first = *count > 1 ? (*arguments)[1] : "";
    target = fuzz_find(first + strspn(first, "-"));
    fuzz_watch_log();
    signal(SIGXCPU, on_cpu_time_spent);
    return 0;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    target->run((cw_span){data, size});
    return 0;
}
