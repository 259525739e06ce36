#include "bundle/crc.h"
#include "tests/unit/support/test.h"

TEST_ROWS(check_values_hold_wherever_the_input_is_split, 10)
{
    cw_span digits = {(const uint8_t *)"123456789", 9};
    cw_span front = {digits.data, row}, back = cw_span_after(digits, row);
    ck_assert_uint_eq(cw_crc(CW_CRC_16, cw_crc(CW_CRC_16, 0, front), back), 0x906e);
    ck_assert_uint_eq(cw_crc(CW_CRC_32C, cw_crc(CW_CRC_32C, 0, front), back), 0xe3069283);
}

static uint32_t crc_32c_bit_by_bit(cw_span bytes)
{
    uint32_t crc = UINT32_MAX;
    for (size_t i = 0; i < bytes.size; i++) {
        crc ^= bytes.data[i];
        for (int bit = 0; bit < 8; bit++)
            crc = crc >> 1 ^ (crc & 1 ? 0x82f63b78 : 0);
    }
    return ~crc;
}

TEST(short_and_long_inputs_follow_the_polynomial)
{
    uint64_t seed = 1;
    uint8_t bytes[600];
    for (size_t i = 0; i < sizeof bytes; i++)
        bytes[i] = (uint8_t)test_random(&seed);
    for (size_t start = 0; start <= sizeof bytes; start++) {
        cw_span rest = {bytes + start, sizeof bytes - start};
        REQUIRE(cw_crc(CW_CRC_32C, 0, rest) == crc_32c_bit_by_bit(rest));
    }
}
