#include "plugins/ion/named_link.h"

#include <unistd.h>

#include "base/file.h"
#include "plugins/library/api.h"
#include "tests/unit/support/test.h"

TEST(a_link_is_loaded_by_its_name)
{
    static const char text[] =
        "node: ipn:1.0\n"
        "links: [{name: in, type: btpu-udp, listen: '127.0.0.1:9', window: 32}]\n";
    char path[] = "/tmp/causeway-link-XXXXXX";
    int file = mkstemp(path);
    ck_assert(cw_file_write_all(file, (cw_span){(const uint8_t *)text, sizeof text - 1}));
    close(file);

    cw_options options;
    cw_problem problem;
    ck_assert(cw_options_load(&options, path, "IN", &problem));
    ck_assert(!cw_options_load(&options, path, "out", &problem));
    assert_contains(problem.message, "no link called 'out'");
    unlink(path);
    ck_assert(!cw_options_load(&options, path, "in", &problem));
    assert_contains(problem.message, path);
    ck_assert(options.settings.window == 32 && options.settings.listen.ip.port == 9);
}
