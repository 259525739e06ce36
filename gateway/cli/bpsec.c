/* `causeway bpsec keygen` adds keys to a JSON Web Key Set. */
#include <stdio.h>

#include "base/memory.h"
#include "base/random.h"
#include "config/key_set.h"
#include "gateway/cli/command.h"
#include "gateway/cli/say.h"

static int run(const cw_arguments *arguments)
{
    const char *path = cw_argument(arguments, "keys"), *named = cw_argument(arguments, "algorithm");
    cw_algorithm algorithm = named ? cw_algorithm_named(named) : CW_ALGORITHM_ANY;
    if (named && !algorithm)
        return cw_exit_with(CW_EXIT_USAGE,
                            "--algorithm: '%s' is none of HS256, HS384, HS512, A128GCM, A256GCM, "
                            "A128KW, A192KW and A256KW",
                            named);
    if (strcmp(path, "-") == 0)
        return cw_exit_with(CW_EXIT_USAGE, "--keys: keys are written only to a file");

    size_t count = arguments->operand_count;
    cw_security_key *keys = cw_alloc(count * sizeof *keys);
    for (size_t i = 0; i < count; i++) {
        keys[i] = (cw_security_key){arguments->operands[i], algorithm,
                                    .size = cw_algorithm_key_size(algorithm)};
        cw_random_bytes(keys[i].bytes, keys[i].size);
    }
    cw_error error;
    bool added = cw_key_set_add(path, keys, count, &error);
    for (size_t i = 0; added && i < count; i++)
        cw_say("added the key %s, of %zu bits, to %s", keys[i].name, 8 * keys[i].size, path);
    explicit_bzero(keys, count * sizeof *keys);
    free(keys);
    return added ? CW_EXIT_OK : cw_exit_with(CW_EXIT_FAILURE, "%s", error.message);
}

static const cw_command keygen = {
    .name = "keygen",
    .summary = "Add new keys to a JSON Web Key Set",
    .details = "Makes a random key for each NAME. The file is created with mode 0600 if need be, "
               "and no key in it is ever replaced or printed. With no --algorithm, a key has 256 "
               "bits and suits either service.",
    .example = "causeway bpsec keygen --keys keys.jwks sign-1 encrypt-1",
    .operands = "NAME...",
    .min_operands = 1,
    .max_operands = SIZE_MAX,
    .options =
        {
            {"keys", "FILE", "the key set", .required = true},
            {"algorithm", "NAME", .help = "tie the keys to one, such as HS512, A128GCM or A256KW"},
        },
    .run = run,
};

static const cw_command *const subcommands[] = {&keygen, NULL};

const cw_command cw_command_bpsec = {
    .name = "bpsec",
    .summary = "Make keys for signing and encrypting bundles",
    .example = "causeway bpsec keygen --keys keys.jwks sign-1 encrypt-1",
    .subcommands = subcommands,
};
