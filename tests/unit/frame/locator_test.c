/* The system's lookup is replaced, so that it can fail and no query leaves the process. */
#include "cla/frame/locator.h"

#include "tests/unit/frame/rig.h"

static _Atomic int lookups;

__attribute__((visibility("default"))) int getaddrinfo(const char *name, const char *service,
                                                       const struct addrinfo *req,
                                                       struct addrinfo **pai)
{
    static struct sockaddr_storage addresses[2];
    static struct addrinfo answers[2];
    if (lookups++ == 0)
        return EAI_AGAIN;
    const cw_address found[] = {{"::1", 4556}, {"127.0.0.1", 4556}};
    for (int i = 0; i < 2; i++) {
        cw_address_literal(&found[i], &addresses[i]);
        answers[i] = (struct addrinfo){.ai_addr = (struct sockaddr *)&addresses[i],
                                       .ai_addrlen = sizeof(struct sockaddr_in6),
                                       .ai_next = i ? NULL : &answers[1]};
    }
    *pai = answers;
    return 0;
}

__attribute__((visibility("default"))) void freeaddrinfo(struct addrinfo *ai)
{
}

static void count_attempt(void *attempts)
{
    ++*(int *)attempts;
}

TEST(a_failed_lookup_is_explained_and_tried_again)
{
    int attempts = 0;
    cw_error error;
    const struct sockaddr_storage *found;
    cw_locator *locator = cw_locator_open(uv_default_loop(), &(cw_address){"localhost", 4556},
                                          count_attempt, &attempts);
    run_until(attempts == 1);
    ck_assert_uint_eq(cw_locator_addresses(locator, &found, &error), 0);
    ck_assert_str_eq(error.message, "cannot resolve localhost: temporary failure");

    run_until(attempts == 2);
    ck_assert_uint_eq(cw_locator_addresses(locator, &found, &error), 2);
    ck_assert_str_eq(cw_sockaddr_format((const struct sockaddr *)&found[0]).text, "127.0.0.1:4556");
    ck_assert_str_eq(cw_sockaddr_format((const struct sockaddr *)&found[1]).text, "[::1]:4556");
    cw_locator_close(locator);
    finish_loop();
}
