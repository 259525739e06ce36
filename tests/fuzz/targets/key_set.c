/* The input is a JSON Web Key Set. */
#include "config/key_set.h"
#include "tests/fuzz/fuzz.h"

FUZZ(key_set)
{
    cw_key_set set;
    cw_error error = {""};
    if (!cw_key_set_parse(input, &set, &error)) {
        REQUIRE(error.message[0] && !set.entries);
        return;
    }
    for (size_t i = 0; i < set.count; i++) {
        const cw_security_key *key = cw_key_set_find(&set, set.entries[i].key.name, &error);
        REQUIRE(!key || (key == &set.entries[i].key && key->size >= CW_SECURITY_KEY_MIN &&
                         key->size <= CW_SECURITY_KEY_MAX));
    }
    cw_key_set_free(&set);
}
