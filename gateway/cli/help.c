#include "gateway/cli/help.h"

#include <string.h>

#include "base/memory.h"

enum {
    WIDTH = 80
};

static void print_usage(FILE *out, const cw_command *command, const char *path)
{
    fprintf(out, "Usage: %s", path);
    if (command->subcommands)
        fputs(" COMMAND", out);
    for (const cw_option *option = command->options; option->name; option++)
        if (option->required)
            fprintf(out, " --%s %s", option->name, option->value);
    fputs(" [OPTIONS]", out);
    if (command->operands)
        fprintf(out, " %s", command->operands);
    fputc('\n', out);
}

static void print_subcommands(FILE *out, const cw_command *command, const char *path)
{
    fputs("\nCommands:\n", out);
    for (const cw_command *const *each = command->subcommands; *each; each++)
        fprintf(out, "  %-9s %s\n", (*each)->name, (*each)->summary);
    fprintf(out, "\nSee '%s COMMAND --help' for each.\n", path);
}

static void print_options(FILE *out, const cw_command *command)
{
    char spellings[CW_COMMAND_OPTIONS_MAX][64];
    int width = 0;
    for (size_t i = 0; command->options[i].name; i++) {
        const cw_option *option = &command->options[i];
        const char letter[] = {'-', option->letter, ',', '\0'};
        int length =
            snprintf(spellings[i], sizeof spellings[i], "%3s --%s %s", option->letter ? letter : "",
                     option->name, option->value ? option->value : "");
        width = CW_MAX(width, length);
    }
    fputs("\nOptions:\n", out);
    for (size_t i = 0; command->options[i].name; i++)
        fprintf(out, "  %-*s  %s\n", width, spellings[i], command->options[i].help);
}

static void print_wrapped(FILE *out, const char *text)
{
    fputc('\n', out);
    while (*text) {
        size_t length = strcspn(text, "\n");
        const char *space = length > WIDTH ? memrchr(text, ' ', WIDTH + 1) : NULL;
        if (space)
            length = (size_t)(space - text);
        fprintf(out, "%.*s\n", (int)length, text);
        text += length + (text[length] != '\0');
    }
}

static void print_example(FILE *out, const char *example)
{
    fputs("\nExample:\n", out);
    while (*example) {
        size_t length = strcspn(example, "\n");
        fprintf(out, "  %.*s\n", (int)length, example);
        example += length + (example[length] == '\n');
    }
}

void cw_help_print(FILE *out, const cw_command *command, const char *path)
{
    print_usage(out, command, path);
    fprintf(out, "\n%s.\n", command->summary);
    if (command->details)
        print_wrapped(out, command->details);
    if (command->subcommands)
        print_subcommands(out, command, path);
    else if (command->options[0].name)
        print_options(out, command);
    if (command->example)
        print_example(out, command->example);
}
