/* These tests cover escaping, hex and error messages. */
#include "base/hex.h"
#include "base/text.h"
#include "tests/unit/support/test.h"

static const char *const escapes[][2] = {
    {"Troms\u00f8 \U0001f6f0", "Troms\u00f8 \U0001f6f0"},
    {"a\r\n\x1b[2J\x7f", "a\\x0d\\x0a\\x1b[2J\\x7f"},
    {"\xc2\x9b", "\\xc2\\x9b"},                   /* a C1 control */
    {"\xe2\x80\xa8", "\\xe2\\x80\\xa8"},          /* a line separator */
    {"\xc0\xaf", "\\xc0\\xaf"},                   /* overlong */
    {"\xed\xa0\x80", "\\xed\\xa0\\x80"},          /* a surrogate */
    {"\xf4\x90\x80\x80", "\\xf4\\x90\\x80\\x80"}, /* beyond Unicode */
    {"\xe2\x82", "\\xe2\\x82"},                   /* cut short */
};

TEST_ROWS(escaping_leaves_only_harmless_text, CW_COUNT(escapes))
{
    char out[64];
    cw_text_escape(out, sizeof out, escapes[row][0], strlen(escapes[row][0]));
    ck_assert_str_eq(out, escapes[row][1]);
}

TEST(escaped_noise_fits_and_needs_no_more_escaping)
{
    uint64_t seed = 1;
    for (int i = 0; i < 5000; i++) {
        uint8_t noise[16];
        char again[80];
        size_t capacity = 1 + test_random_below(&seed, 70);
        char *out = cw_alloc(capacity);
        test_random_fill(&seed, noise, sizeof noise);
        cw_text_escape(out, capacity, (const char *)noise, sizeof noise);
        REQUIRE(strlen(out) < capacity);
        REQUIRE(strcmp(out, cw_text_escape(again, sizeof again, out, strlen(out))) == 0);
        free(out);
    }
}

static const char *const hex[][2] = {
    {"82ff00", "82ff00"},
    {" 82 FF\r\n00\n", "82ff00"},
    {"82:ff:00", "82ff00"},
    {"0x82, 0XFF, 0x00", "82ff00"},
    {"{0x82, 0x2, 0x0};", "820200"},
    {"\"\\x82\\xff\"", "82ff"},
    {"\ufeff82-FF\u00a000", "82ff00"},
    {"82 2 00", "the hex digit at character 4 lacks its pair"},
    {"0x820", "the hex digit at character 5 lacks its pair"},
    {"82\nff\n0g", "line 3: character 2 is not a hex digit"},
    {"", ""},
    {"82f", "the hex digit at character 3 lacks its pair"},
    {"82fg", "character 4 is not a hex digit"},
    {"01020304", "the hex is longer than 3 bytes"},
};

TEST_ROWS(hex_reads_as_pasted, CW_COUNT(hex))
{
    uint8_t bytes[3];
    char text[7];
    size_t size;
    cw_error error;
    bool read = cw_hex_decode(hex[row][0], strlen(hex[row][0]), bytes, sizeof bytes, &size, &error);
    ck_assert_str_eq(read ? cw_hex_encode(text, (cw_span){bytes, size}) : error.message,
                     hex[row][1]);
}

TEST(errors_gain_context_and_stay_bounded)
{
    cw_error error;
    cw_error_set(&error, "cause %d", 1);
    cw_error_wrap(&error, "line %d", 2);
    ck_assert_str_eq(error.message, "line 2: cause 1");
    cw_error_wrap(&error, "%600s", "wide");
    ck_assert_uint_eq(strlen(error.message), sizeof error.message - 1);
}
