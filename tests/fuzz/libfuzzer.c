/* libFuzzer's way in. It leaves alone an argument that starts with two dashes: --NAME comes first.
 */
#include "tests/fuzz/fuzz.h"

static const fuzz_target *target;

int LLVMFuzzerInitialize(const int *count, char ***arguments)
{
    const char *first = *count > 1 ? (*arguments)[1] : "";
    target = fuzz_find(first + strspn(first, "-"));
    fuzz_watch_log();
    return 0;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    target->run((cw_span){data, size});
    return 0;
}
