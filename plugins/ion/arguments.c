#include "plugins/ion/arguments.h"

#include <string.h>

#include "base/memory.h"
#include "plugins/ion/named_link.h"

struct flag {
    char *key; /* It is spelt as in the YAML file. */
    const char *value;
};

struct command_line {
    struct flag *flags;
    size_t flag_count;
    const char *file, *link, *duct;
};

static char *key_of(const char *name)
{
    char *key = cw_strndup(name, strcspn(name, "="));
    for (char *dash = key; (dash = strchr(dash, '-'));)
        *dash = '_';
    return key;
}

static void keep(struct command_line *line, struct flag flag)
{
    bool is_file = strcmp(flag.key, "config") == 0;
    if (is_file || strcmp(flag.key, "link") == 0) {
        *(is_file ? &line->file : &line->link) = flag.value;
        free(flag.key);
    } else {
        line->flags[line->flag_count++] = flag;
    }
}

static bool split(struct command_line *line, int count, char *const *words, cw_error *error)
{
    if (count < 1 || words[count - 1][0] == '-')
        return cw_fail(error, "the last word must be the name of the duct");
    line->duct = words[--count];
    for (int i = 0; i < count; i++) {
        const char *word = strcmp(words[i], "-c") == 0 ? "--config" : words[i];
        if (strncmp(word, "--", 2) != 0)
            return cw_fail(error, "'%s' is not a flag; write --KEY VALUE, as in --rate 100Mbps",
                           word);
        const char *equals = strchr(word, '=');
        if (!equals && ++i == count)
            return cw_fail(error, "%s needs a value", word);
        keep(line, (struct flag){key_of(word + 2), equals ? equals + 1 : words[i]});
    }
    if (line->link && !line->file)
        return cw_fail(error, "--link needs -c FILE, the file that has the link");
    return true;
}

static bool apply(const struct command_line *line, cw_direction direction, cw_options *options,
                  cw_error *error)
{
    cw_problem problem;
    bool duct_is_link = line->file && !line->link;
    bool good = !line->file || cw_options_load(options, line->file,
                                               duct_is_link ? line->duct : line->link, &problem);
    for (size_t i = 0; good && i < line->flag_count; i++)
        good = cw_options_set(options, line->flags[i].key, line->flags[i].value, &problem);
    if (good && !duct_is_link)
        good = cw_options_parse(options, line->duct, direction, &problem);
    return good || cw_fail(error, "%s", problem.message);
}

cw_options *cw_ion_arguments_read(int count, char *const *words, cw_direction direction,
                                  cw_error *error)
{
    struct command_line line = {.flags = cw_resize(NULL, (size_t)count + 1, sizeof *line.flags)};
    cw_options *options = cw_options_new(NULL);
    if (!split(&line, count, words, error) || !apply(&line, direction, options, error)) {
        cw_options_free(options);
        options = NULL;
    }
    for (size_t i = 0; i < line.flag_count; i++)
        free(line.flags[i].key);
    free(line.flags);
    return options;
}
