#include "plugins/ion/agent/duct_daemon.h"

#include <stdio.h>
#include <string.h>

#include "base/memory.h"
#include "plugins/ion/agent/node.h"
#include "plugins/ion/arguments.h"
#include "plugins/ion/signal_thread.h"

static void print_help(const cw_duct_daemon *daemon, FILE *to)
{
    fprintf(
        to,
        "Usage: %s [-c FILE [--link NAME]] [--KEY VALUE]... DUCT\n\n%s\n"
        "bpadmin starts it, and adds DUCT. KEY is any key of a Causeway link, and may also\n"
        "follow the address in DUCT as ,KEY=VALUE. With -c the link comes from that YAML file,\n"
        "and DUCT is its name unless --link gives one.\n",
        daemon->program, daemon->help);
}

int cw_duct_daemon_main(const cw_duct_daemon *daemon, int argc, char **argv)
{
    if (argc < 2 || strcmp(argv[1], "--help") == 0 || strcmp(argv[1], "-h") == 0) {
        print_help(daemon, argc < 2 ? stderr : stdout);
        return argc < 2 ? 2 : 0;
    }
    cw_signal_thread_block();
    cw_memory_keep_warm();
    const char *duct = argv[argc - 1];
    cw_error error;
    if (!cw_ion_attach(daemon->program, duct, &error))
        return cw_ion_finish(1, &error);
    /*
     * The options are read only after attaching, so that a mistake in them is explained in ion.log.
     */
    cw_options *options = cw_ion_arguments_read(argc - 1, argv + 1, daemon->direction, &error);
    int status = !options ? 2 : !daemon->serve(duct, options, &error);
    cw_options_free(options);
    return cw_ion_finish(status, &error);
}
