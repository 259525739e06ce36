/*
 * A function that can fail returns false or NULL and leaves the cause in its last parameter, as a
 * lower-case phrase for the operator. Pass NULL when the cause is of no interest.
 */
#pragma once

#include <stdbool.h>

typedef struct cw_error {
    char message[512];
} cw_error;

__attribute__((cold, format(printf, 2, 3))) void cw_error_set(cw_error *error, const char *format,
                                                              ...);

/* Puts "<context>: " before the cause that is already there. */
__attribute__((cold, format(printf, 2, 3))) void cw_error_wrap(cw_error *error, const char *format,
                                                               ...);

/*
 * Both evaluate to false, for `return cw_fail(error, ...)`. They are macros so that static
 * analysers can see the value.
 */
#define cw_fail(...) (cw_error_set(__VA_ARGS__), false)
#define cw_fail_in(...) (cw_error_wrap(__VA_ARGS__), false)
