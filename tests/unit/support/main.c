#include <errno.h>
#include <stdlib.h>

#include "tests/unit/support/test.h"

/* This is only there to end a hang. No test measures time. */
enum {
    TIMEOUT_SECONDS = 120
};

static TCase *cases;

void test_register(const TTest *test, int runs)
{
    if (!cases)
        cases = tcase_create("unit");
    tcase_add_loop_test(cases, test, 0, runs);
}

int main(void)
{
    Suite *suite = suite_create(program_invocation_short_name);
    tcase_set_timeout(cases, TIMEOUT_SECONDS);
    suite_add_tcase(suite, cases);

    SRunner *runner = srunner_create(suite);
    srunner_run_all(runner, CK_ENV);
    int failures = srunner_ntests_failed(runner);
    srunner_free(runner);
    return failures ? EXIT_FAILURE : EXIT_SUCCESS;
}
