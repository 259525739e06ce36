/* `causeway keygen` makes a speaker's key, and prints the DNS record that publishes it. */
#include <stdio.h>

#include "dpp/identity/domain.h"
#include "dpp/settings.h"
#include "gateway/cli/options.h"

/* This is where peers should dial. A member that is zero stays out of the record. */
typedef struct dial_target {
    cw_domain target;
    uint64_t port;
} dial_target;

static bool read_names(const cw_arguments *arguments, cw_domain *domain, dial_target *speaker,
                       cw_error *error)
{
    const char *target = cw_argument(arguments, "target");
    if (!cw_domain_parse(cw_argument(arguments, "domain"), domain, error))
        return cw_fail_in(error, "--domain");
    if (target && !cw_domain_parse(target, &speaker->target, error))
        return cw_fail_in(error, "--target");
    return cw_option_uint(arguments, "port", 1, UINT16_MAX, &speaker->port, error);
}

static void print_record(const cw_domain *domain, const dial_target *speaker,
                         const cw_public_key *key)
{
    printf(CW_DOMAIN_RECORD_PREFIX "%s. IN SVCB 1 %s.", domain->name, speaker->target.name);
    if (speaker->port)
        printf(" port=%u", (unsigned)speaker->port);
    printf(" key%d=\"ed25519\" key%d=\"%s\"\n", CW_DPP_ALGORITHM_PARAM_DEFAULT,
           CW_DPP_PUBLIC_KEY_PARAM_DEFAULT, cw_public_key_format(key).text);
}

static int run(const cw_arguments *arguments)
{
    const char *new_file = cw_argument(arguments, "out");
    const char *old_file = cw_argument(arguments, "key");
    if (!new_file == !old_file)
        return cw_exit_with(CW_EXIT_USAGE, "give --out for a new key, or --key for one you have");
    cw_domain domain;
    dial_target speaker = {0};
    cw_error error;
    if (!read_names(arguments, &domain, &speaker, &error))
        return cw_exit_with(CW_EXIT_USAGE, "%s", error.message);

    cw_private_key key;
    if (new_file)
        cw_private_key_generate(&key);
    bool ready = new_file ? cw_private_key_save(new_file, &key, &error)
                          : cw_private_key_load(old_file, &key, &error);
    if (ready)
        print_record(&domain, &speaker, &key.public_key);
    cw_private_key_forget(&key);
    return ready ? CW_EXIT_OK : cw_exit_with(CW_EXIT_FAILURE, "%s", error.message);
}

const cw_command cw_command_keygen = {
    .name = "keygen",
    .summary = "Make a peering key and print its DNS record",
    .details = "Writes an Ed25519 key (PKCS#8 in PEM, mode 0600) and never replaces a file.\n"
               "Publish the printed SVCB record in the domain's zone.",
    .example = "causeway keygen --domain dsn.example.org --out dsn.key >> example.org.zone\n"
               "causeway keygen --domain dsn.example.org --key dsn.key --target gw.example.org",
    .options =
        {
            {"domain", "DOMAIN", "the administrative domain", .required = true},
            {"out", "FILE", .help = "where to write the new key"},
            {"key", "FILE", .help = "print the record of this key instead of making one"},
            {"target", "HOST", .help = "the host that peers dial (default: the domain itself)"},
            {"port", "PORT", .help = "the port that peers dial (default: 4600)"},
        },
    .run = run,
};
