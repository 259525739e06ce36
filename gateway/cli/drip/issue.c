/* This file has `causeway drip keygen` and `causeway drip endorse`. */
#include <unistd.h>

#include "base/key.h"
#include "base/memory.h"
#include "drip/capture/lines.h"
#include "drip/formats.h"
#include "gateway/cli/drip/commands.h"
#include "gateway/cli/drip/keys.h"
#include "gateway/cli/drip/options.h"

enum {
    DEFAULT_RAA = 16376, /* This RAA is for private use. */
    DEFAULT_HDA = 1,
    CHAIN_KEYS_MAX = 5,
};

static bool make_identity(const char *old_file, uint64_t raa, uint64_t hda,
                          cw_drip_identity *identity, cw_error *error)
{
    cw_private_key old;
    if (old_file && !cw_private_key_load(old_file, &old, error))
        return false;
    cw_drip_identity_make(identity, old_file ? old.seed : NULL, (unsigned)raa, (unsigned)hda, NULL);
    cw_private_key_forget(&old);
    return true;
}

/* The shell has already emptied the file of `keygen --out K > K.pub`, so its line goes back. */
static int refuse_to_replace(const char *path)
{
    cw_drip_identity kept;
    bool known = cw_drip_identity_load(path, &kept, NULL);
    if (known)
        fputs(cw_drip_public_format(&kept).text, stdout);
    explicit_bzero(&kept, sizeof kept);
    return cw_exit_with(CW_EXIT_FAILURE, "%s exists, and is never replaced%s", path,
                        known ? ": the line printed is that of the key in it" : "");
}

static int keygen(const cw_arguments *arguments)
{
    const char *new_file = cw_argument(arguments, "out"), *old_file = cw_argument(arguments, "key");
    uint64_t raa = DEFAULT_RAA, hda = DEFAULT_HDA;
    cw_error error;
    if (!new_file && (!old_file || arguments->given_count > 1))
        return cw_exit_with(CW_EXIT_USAGE, "give --out for a new DET, or only --key to print one");
    if (!cw_option_uint(arguments, "raa", 0, CW_DET_AUTHORITY_MAX, &raa, &error) ||
        !cw_option_uint(arguments, "hda", 0, CW_DET_AUTHORITY_MAX, &hda, &error))
        return cw_exit_with(CW_EXIT_USAGE, "%s", error.message);

    if (new_file && access(new_file, F_OK) == 0)
        return refuse_to_replace(new_file);

    cw_drip_identity identity;
    bool ready = new_file ? make_identity(old_file, raa, hda, &identity, &error) &&
                                cw_drip_identity_save(new_file, &identity, &error)
                          : cw_drip_identity_load(old_file, &identity, &error);
    if (ready)
        fputs(cw_drip_public_format(&identity).text, stdout);
    explicit_bzero(&identity, sizeof identity);
    return ready ? CW_EXIT_OK : cw_exit_with(CW_EXIT_FAILURE, "%s", error.message);
}

static bool read_child(const char *word, cw_drip_public *child, cw_error *error)
{
    size_t count;
    cw_drip_public *all = cw_drip_public_find(word, &count, error);
    if (!all)
        return false;
    *child = *all;
    free(all);
    return count == 1 || cw_fail(error, "%s has %zu keys, and one is needed", word, count);
}

static bool endorse_one(const char *parent_file, const char *child_word, cw_window validity,
                        cw_drip_endorsement *made, cw_error *error)
{
    cw_drip_identity parent;
    cw_drip_public child;
    cw_drip_problem problem;
    bool done =
        cw_drip_identity_load(parent_file, &parent, error) &&
        read_child(child_word, &child, error) &&
        (cw_drip_endorse(&parent, &child.det, child.key, validity.from, validity.until, made,
                         &problem) ||
         cw_fail(error, "%s cannot endorse %s: %s", parent_file, child_word, problem.message));
    explicit_bzero(&parent, sizeof parent);
    return done;
}

static bool read_validity(const cw_arguments *arguments, cw_window *validity, cw_error *error)
{
    cw_duration length = 365 * CW_DAY;
    validity->from = cw_time_now();
    if (cw_argument(arguments, "until") && cw_argument(arguments, "valid"))
        return cw_fail(error, "give --until or --valid, not both");
    if (!cw_drip_option_time(arguments, "from", &validity->from, error) ||
        !cw_drip_option_duration(arguments, "valid", &length, error))
        return false;
    validity->until = validity->from + length;
    return cw_drip_option_time(arguments, "until", &validity->until, error) &&
           cw_drip_check_validity(*validity, error);
}

static int endorse(const cw_arguments *arguments)
{
    cw_window validity;
    cw_error error;
    if (!read_validity(arguments, &validity, &error))
        return cw_exit_with(CW_EXIT_USAGE, "%s", error.message);

    cw_drip_endorsement chain[CHAIN_KEYS_MAX - 1];
    char *const *keys = arguments->operands;
    size_t count = arguments->operand_count - 1;
    for (size_t i = 0; i < count; i++) {
        if (!endorse_one(keys[i], keys[i + 1], validity, &chain[i], &error))
            return cw_exit_with(CW_EXIT_FAILURE, "%s", error.message);
        cw_drip_signed link = cw_drip_endorsement_read(&chain[i]);
        if (i + 1 < count && !cw_det_delegates(&link.signer, &link.subject))
            return cw_exit_with(CW_EXIT_FAILURE,
                                "%s has the RAA and HDA of %s, so observers take it for an "
                                "aircraft, which cannot endorse",
                                keys[i + 1], keys[i]);
    }
    for (size_t i = 0; i < count; i++)
        cw_drip_print_endorsement(stdout, &chain[i]);
    return CW_EXIT_OK;
}

const cw_command cw_command_drip_keygen = {
    .name = "keygen",
    .summary = "Make a key and its DET, and print DET=HEXKEY",
    .details = "The apex has RAA 0 and HDA 0, and an RAA has HDA 0. An aircraft has the numbers of "
               "its HDA. The file has mode 0600 and is never replaced.",
    .example = "causeway drip keygen --raa 16376 --hda 1 --out aircraft.key > aircraft.pub",
    .options =
        {
            {"out", "FILE", .help = "where to write the private key"},
            {"raa", "N", .help = "the Registered Assigning Authority (default: 16376)"},
            {"hda", "N", .help = "the HHIT Domain Authority (default: 1)"},
            {"key", "FILE",
             .help = "print this key's line; with --out, make a DET for this PEM key"},
        },
    .run = keygen,
};

const cw_command cw_command_drip_endorse = {
    .name = "endorse",
    .summary = "Have each key endorse the next, and print the chain",
    .details = "The last may be public: a file or DET=HEXKEY. Chains that were made apart can be "
               "joined with cat.",
    .example = "causeway drip endorse apex.key raa.key hda.key aircraft.pub > chain.txt",
    .operands = "KEY... CHILD",
    .min_operands = 2,
    .max_operands = CHAIN_KEYS_MAX,
    .options =
        {
            {"from", "TIME", .help = "when they become valid (default: now)"},
            {"until", "TIME", .help = "when they expire"},
            {"valid", "DURATION", .help = "or for how long they last (default: 365d)"},
        },
    .run = endorse,
};
