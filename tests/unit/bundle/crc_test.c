#include "bundle/crc.h"
#include "tests/unit/support/test.h"

TEST_ROWS(check_values_hold_wherever_the_input_is_split, 10)
{
    cw_span digits = {(const uint8_t *)"123456789", 9};
    cw_span front = {digits.data, row}, back = cw_span_after(digits, row);
    ck_assert_uint_eq(cw_crc(CW_CRC_16, cw_crc(CW_CRC_16, 0, front), back), 0x906e);
    ck_assert_uint_eq(cw_crc(CW_CRC_32C, cw_crc(CW_CRC_32C, 0, front), back), 0xe3069283);
}
