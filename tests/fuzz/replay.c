/*
 * fuzz_replay               runs each target's corpus through it
 * fuzz_replay NAME FOLDER   writes that target's corpus out as files, for libFuzzer
 *
 * Run it from the top of the project.
 */
#include <stdio.h>

#include "tests/fuzz/corpus.h"
#include "tests/fuzz/fuzz.h"

static void replay(const void *context, unsigned line, cw_span input)
{
    const fuzz_target *target = context;
    fprintf(stderr, "%s.txt:%u\n", target->name, line);
    target->run(input);
}

static void write_out(const void *folder, unsigned line, cw_span input)
{
    char *path = cw_format("%s/line-%u", (const char *)folder, line);
    FILE *file = fopen(path, "w");
    REQUIRE(file && fwrite(input.data, input.size, 1, file) == 1 && fclose(file) == 0);
    free(path);
}

int main(int count, char **arguments)
{
    if (count == 3)
        return corpus_read(fuzz_find(arguments[1])->name, write_out, arguments[2]) == 0;
    REQUIRE(count == 1);
    fuzz_watch_log();
    for (const fuzz_target *target = fuzz_targets; target; target = target->next)
        REQUIRE(corpus_read(target->name, replay, target) > 0);
    return 0;
}
