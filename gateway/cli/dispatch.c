#include "gateway/cli/dispatch.h"

#include <getopt.h>
#include <stdio.h>
#include <string.h>

#include "base/memory.h"
#include "gateway/cli/help.h"

/* getopt_long returns FIRST_LONG + i for option i, which no letter can equal. */
enum {
    FIRST_LONG = 256,
    PARSED = -1
};

#define misuse(path, format, ...) \
    cw_exit_with(CW_EXIT_USAGE, format "; see '%s --help'", __VA_ARGS__, path)

typedef struct getopt_tables {
    struct option longs[CW_COMMAND_OPTIONS_MAX + 2];
    char letters[2 * CW_COMMAND_OPTIONS_MAX + sizeof ":h"];
} getopt_tables;

static getopt_tables tables_for(const cw_command *command)
{
    getopt_tables tables = {.longs = {{"help", no_argument, NULL, 'h'}}, .letters = ":h"};
    char *letter = tables.letters + strlen(tables.letters);
    for (int i = 0; command->options[i].name; i++) {
        const cw_option *option = &command->options[i];
        tables.longs[i + 1] = (struct option){
            option->name, option->value ? required_argument : no_argument, NULL, FIRST_LONG + i};
        if (option->letter)
            *letter++ = option->letter;
        if (option->letter && option->value)
            *letter++ = ':';
    }
    return tables;
}

static const cw_option *option_for(const cw_command *command, int code)
{
    if (code >= FIRST_LONG)
        return &command->options[code - FIRST_LONG];
    const cw_option *option = command->options;
    while (option->letter != code)
        option++;
    return option;
}

/* Returns the option that getopt_long has just passed, as it was typed. */
static const char *last_word(char **argv)
{
    return argv[optind - (optarg == argv[optind - 1] ? 2 : 1)];
}

/* getopt_long takes any unique prefix, which the next release's options could make ambiguous. */
static bool is_abbreviation(const char *word, const cw_option *option)
{
    return strcspn(word, "=") < strlen("--") + strlen(option->name);
}

/* Returns PARSED, or the status to exit with. */
static int parse(cw_arguments *arguments, const char *path, int argc, char **argv)
{
    const cw_command *command = arguments->command;
    getopt_tables tables = tables_for(command);

    for (int code; (code = getopt_long(argc, argv, tables.letters, tables.longs, NULL)) != -1;) {
        if (code == 'h') {
            cw_help_print(stdout, command, path);
            return CW_EXIT_OK;
        }
        if (code == '?' && optopt >= FIRST_LONG)
            return misuse(path, "--%s takes no value", option_for(command, optopt)->name);
        if (code == '?' && optopt)
            return misuse(path, "unknown option -%c", optopt);
        if (code == '?')
            return misuse(path, "unknown option %s", argv[optind - 1]);
        if (code == ':')
            return misuse(path, "%s needs a value", argv[optind - 1]);
        const cw_option *option = option_for(command, code);
        if (code >= FIRST_LONG && is_abbreviation(last_word(argv), option))
            return misuse(path, "unknown option %s", last_word(argv));
        if (!option->repeats && cw_argument(arguments, option->name))
            return misuse(path, "--%s is given twice", option->name);
        arguments->given[arguments->given_count++] =
            (struct cw_given_option){option, option->value ? optarg : ""};
    }

    for (const cw_option *option = command->options; option->name; option++)
        if (option->required && !cw_argument(arguments, option->name))
            return misuse(path, "--%s %s is missing", option->name, option->value);

    arguments->operands = argv + optind;
    arguments->operand_count = (size_t)(argc - optind);
    if (arguments->operand_count < command->min_operands)
        return misuse(path, "%s is missing", command->operands);
    if (arguments->operand_count > command->max_operands)
        return misuse(path, "unexpected argument '%s'", arguments->operands[command->max_operands]);
    return PARSED;
}

static const cw_command *find_subcommand(const cw_command *group, const char *name)
{
    const cw_command *const *each = group->subcommands;
    while (*each && strcmp((*each)->name, name) != 0)
        each++;
    return *each;
}

static bool asks_for_help(const char *word)
{
    return strcmp(word, "--help") == 0 || strcmp(word, "-h") == 0 || strcmp(word, "help") == 0;
}

int cw_command_run(const cw_command *command, int argc, char **argv)
{
    char path[128];
    size_t length = (size_t)snprintf(path, sizeof path, "%s", command->name);

    for (; command->subcommands; argc--, argv++) {
        if (argc < 2 || asks_for_help(argv[1])) {
            cw_help_print(argc < 2 ? stderr : stdout, command, path);
            return argc < 2 ? CW_EXIT_USAGE : CW_EXIT_OK;
        }
        command = find_subcommand(command, argv[1]);
        if (!command)
            return misuse(path, "unknown command '%s'", argv[1]);
        length += (size_t)snprintf(path + length, sizeof path - length, " %s", command->name);
    }

    cw_arguments arguments = {.command = command};
    /* Letters can share a word, as in -ab, but each option that repeats takes a word or more. */
    arguments.given =
        cw_resize(NULL, (size_t)argc + CW_COMMAND_OPTIONS_MAX, sizeof *arguments.given);
    int status = parse(&arguments, path, argc, argv);
    if (status == PARSED)
        status = command->run(&arguments);
    free(arguments.given);
    return status;
}
