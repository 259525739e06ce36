/* A command has its options, its help, and the function that runs it. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum {
    CW_EXIT_OK = 0,
    CW_EXIT_FAILURE = 1, /* This also means that there was no result. */
    CW_EXIT_USAGE = 2,   /* This also means bad configuration. */
};

typedef struct cw_option {
    const char *name;  /* It is given without the dashes. */
    const char *value; /* This is what the help calls its value, or NULL for a flag. */
    const char *help;
    char letter;
    bool required;
    bool repeats;
} cw_option;

#define CW_OPTION_CONFIG                                                                         \
    {                                                                                            \
        "config", "FILE", "settings ($CAUSEWAY_CONFIG, or " CW_DEFAULT_CONFIG ")", .letter = 'c' \
    }
#define CW_OPTION_JSON               \
    {                                \
        "json", .help = "print JSON" \
    }
#define CW_DEFAULT_CONFIG "/etc/causeway/causeway.yaml"

enum {
    CW_COMMAND_OPTIONS_MAX = 24
};

typedef struct cw_arguments cw_arguments;

typedef struct cw_command {
    const char *name;
    const char *summary;  /* It is one line, for the list of commands. */
    const char *details;  /* These optional paragraphs go into --help. */
    const char *example;  /* It has one command on each line. */
    const char *operands; /* They are written as the help shows them, such as "FILE...". */
    size_t min_operands, max_operands;
    cw_option options[CW_COMMAND_OPTIONS_MAX];

    /*
     * A command has either a function that returns the exit status, or subcommands that end with
     * NULL.
     */
    int (*run)(const cw_arguments *arguments);
    const struct cw_command *const *subcommands;
} cw_command;

struct cw_arguments {
    const cw_command *command;
    char *const *operands;
    size_t operand_count;
    struct cw_given_option {
        const cw_option *option;
        const char *value;
    } * given;
    size_t given_count;
};

/* Returns an option's value, "" for a flag, or NULL if it was not given. `nth` counts from 0. */
const char *cw_argument(const cw_arguments *arguments, const char *name);
const char *cw_argument_nth(const cw_arguments *arguments, const char *name, size_t nth);

/* Returns the settings file that CW_OPTION_CONFIG names. */
const char *cw_argument_config(const cw_arguments *arguments);

/* Prints "causeway: <message>" on standard error, with outside text escaped. */
__attribute__((format(printf, 1, 2))) void cw_complain(const char *format, ...);

/* Prints an error and evaluates to `status`, for `return cw_exit_with(CW_EXIT_USAGE, ...)`. */
#define cw_exit_with(status, ...) (cw_complain(__VA_ARGS__), (status))

extern const cw_command cw_command_run_gateway, cw_command_check, cw_command_reload,
    cw_command_keygen, cw_command_send, cw_command_recv, cw_command_route, cw_command_show,
    cw_command_eid, cw_command_bundle, cw_command_drip, cw_command_ping, cw_command_store,
    cw_command_watch, cw_command_files, cw_command_bpsec, cw_command_disable, cw_command_enable,
    cw_command_status;
