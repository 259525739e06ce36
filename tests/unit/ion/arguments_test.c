#include "plugins/ion/arguments.h"

#include <stdio.h>
#include <unistd.h>

#include "base/file.h"
#include "tests/unit/support/test.h"

static const char yaml[] =
    "node: ipn:1.0\n"
    "links:\n"
    "  - {name: down, type: btpu-udp, remote: '127.0.0.1:4556', rate: 1Mbps,\n"
    "     neighbor: 'ipn:2.0', max_bundle_size: 1000}\n";

/* One option stands for all. The word FILE is a file that holds `yaml`. */
static const struct {
    const char *line;
    uint64_t max_bundle_size;
    const char *problem;
} lines[] = {
    {"127.0.0.1:4556,max_bundle_size=2000", 2000},
    {"--max-bundle-size 2000 127.0.0.1:4556", 2000},
    {"--rate 1Mbps --max_bundle_size=2000 eth1/02:00:00:00:00:02", 2000},
    {"--max-bundle-size 2000 127.0.0.1:4556,max_bundle_size=3000", 3000},
    {"-c FILE down", 1000},
    {"--max-bundle-size 2000 -c FILE down", 2000},
    {"--config FILE --link down 127.0.0.1:4557", 1000},
    {"-c FILE up", 0, "up"},
    {"--link down 127.0.0.1:4556", 0, "--link needs -c FILE"},
    {"--rate 127.0.0.1:4556", 0, "--rate needs a value"},
    {"--rate 1Mbps --fixed-size", 0, "name of the duct"},
    {"1Mbps 127.0.0.1:4556", 0, "'1Mbps' is not a flag"},
    {"--rait 1Mbps 127.0.0.1:4556", 0, "rait"},
    {"--window 1 127.0.0.1:4556", 0, "window"},
};

TEST_ROWS(the_file_then_flags_then_the_name_of_the_duct, CW_COUNT(lines))
{
    char path[] = "/tmp/causeway-ion-XXXXXX";
    int file = mkstemp(path);
    ck_assert(cw_file_write_all(file, (cw_span){(const uint8_t *)yaml, strlen(yaml)}));
    close(file);
    char *line = cw_strdup(lines[row].line), *words[10];
    int count = 0;
    for (char *rest = line, *word; (word = strsep(&rest, " "));)
        words[count++] = strcmp(word, "FILE") == 0 ? path : word;

    cw_error error = {""};
    cw_options *options = cw_ion_arguments_read(count, words, CW_SEND, &error);
    unlink(path);
    ck_assert_msg(!options == !!lines[row].problem, "%s", error.message);
    if (options)
        ck_assert_uint_eq(cw_options_max_bundle_size(options), lines[row].max_bundle_size);
    else
        assert_contains(error.message, lines[row].problem);
    cw_options_free(options);
    free(line);
}
