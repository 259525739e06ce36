#include "base/key.h"
#include "tests/unit/support/test.h"

/* This is the example key of RFC 8410, section 10. */
#define PRIVATE_KEY "MC4CAQAwBQYDK2VwBCIEINTuctv5E1hK1bbY8fdp+K06/nwoy/HU++CXqI9EdVhC"
#define PUBLIC_KEY "MCowBQYDK2VwAyEAGb9ECWmEzf6FQbrBZ9w7lshQhqowtrbLDFw4rXAxZuE="
#define PUBLIC_HEX "19bf44096984cdfe8541bac167dc3b96c85086aa30b6b6cb0c5c38ad703166e1"
#define PEM(label, body) "-----BEGIN " label "-----\n" body "\n-----END " label "-----\n"

static cw_span text_span(const char *text)
{
    return (cw_span){(const uint8_t *)text, strlen(text)};
}

static const char *const private_forms[] = {
    PEM("PRIVATE KEY", PRIVATE_KEY),
    "a remark\r\n-----BEGIN PRIVATE KEY-----\r\n" PRIVATE_KEY "\r\n-----END PRIVATE KEY-----",
    PEM("PRIVATE KEY", "MHICAQEwBQYDK2VwBCIEINTuctv5E1hK1bbY8fdp+K06/nwoy/HU++CXqI9EdVhC\n"
                       "oB8wHQYKKoZIhvcNAQkJFDEPDA1DdXJkbGUgQ2hhaXJzgSEAGb9ECWmEzf6FQbrB\n"
                       "Z9w7lshQhqowtrbLDFw4rXAxZuE="),
};

TEST_ROWS(a_private_key_yields_its_public_key, CW_COUNT(private_forms))
{
    cw_private_key key;
    ck_assert(cw_private_key_parse(private_forms[row], &key, NULL));
    cw_public_key_text text = cw_public_key_format(&key.public_key);
    ck_assert_str_eq(text.text, PUBLIC_KEY);
}

static const struct {
    const char *pem, *cause;
} bad_private[] = {
    {"", "not a PKCS#8 key"},
    {PEM("PUBLIC KEY", PUBLIC_KEY), "this is a public key"},
    {PEM("ENCRYPTED PRIVATE KEY", PRIVATE_KEY), "encrypted"},
    {PEM("PRIVATE KEY", "MC4CAQAwBQYDK2VwBCIEINTuctv5"), "damaged"},
    {"-----BEGIN PRIVATE KEY-----\n" PRIVATE_KEY, "damaged"},
    {PEM("PRIVATE KEY", "MC4CAQAwBQYDK2VuBCIEINTuctv5E1hK1bbY8fdp+K06/nwoy/HU++CXqI9EdVhC"),
     "not Ed25519"},
};

TEST_ROWS(a_bad_private_key_is_diagnosed, CW_COUNT(bad_private))
{
    cw_private_key key;
    cw_error error;
    ck_assert(!cw_private_key_parse(bad_private[row].pem, &key, &error));
    assert_contains(error.message, bad_private[row].cause);
}

static void assert_is_the_example(cw_span value)
{
    cw_public_key key;
    ck_assert(cw_public_key_parse(value, &key, NULL));
    cw_public_key_text text = cw_public_key_format(&key);
    ck_assert_str_eq(text.text, PUBLIC_KEY);
}

static const char *const public_texts[] = {
    PUBLIC_KEY,
    PEM("PUBLIC KEY", PUBLIC_KEY),
    "Gb9ECWmEzf6FQbrBZ9w7lshQhqowtrbLDFw4rXAxZuE=",
    "Gb9ECWmEzf6FQbrBZ9w7lshQhqowtrbLDFw4rXAxZuE",
};

TEST_ROWS(a_public_key_is_read_from_text, CW_COUNT(public_texts))
{
    assert_is_the_example(text_span(public_texts[row]));
}

TEST_ROWS(a_public_key_is_read_from_bytes, 2)
{
    cw_buffer *bytes = test_hex(row ? PUBLIC_HEX : "302a300506032b6570032100" PUBLIC_HEX);
    assert_is_the_example(cw_buffer_span(bytes));
    cw_buffer_release(bytes);
}

static const char *const bad_public[] = {
    "",
    "MCowBQYDK2VwAyEAGb9...",
    "MCowBQYDK2VuAyEAGb9ECWmEzf6FQbrBZ9w7lshQhqowtrbLDFw4rXAxZuE=", /* This is an X25519 key. */
    "AQAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAA=",                 /* This is the neutral point. */
    PRIVATE_KEY,
};

TEST_ROWS(a_bad_public_key_is_refused, CW_COUNT(bad_public))
{
    cw_public_key key;
    ck_assert(!cw_public_key_parse(text_span(bad_public[row]), &key, NULL));
}

TEST(a_signature_holds_only_for_its_message_and_length)
{
    cw_private_key key;
    cw_private_key_generate(&key);
    uint8_t bytes[CW_SIGNATURE_SIZE];
    cw_private_key_sign(&key, text_span("nonce"), bytes);
    cw_span signature = {bytes, sizeof bytes};
    ck_assert(cw_public_key_verify(&key.public_key, text_span("nonce"), signature));
    ck_assert(!cw_public_key_verify(&key.public_key, text_span("Nonce"), signature));
    signature.size--;
    ck_assert(!cw_public_key_verify(&key.public_key, text_span("nonce"), signature));
}
