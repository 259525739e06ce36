#include "base/growth.h"

#include <stdint.h>
#include <string.h>

#include "base/memory.h"

bool cw_struct_adopt(void *ours, size_t size, const void *theirs, size_t smallest, cw_error *error)
{
    size_t given = *(const size_t *)theirs;
    if (given < smallest)
        return cw_fail(error, "`struct_size` is %zu; set it to the size of its struct", given);
    for (size_t i = size; i < given; i++)
        if (((const uint8_t *)theirs)[i])
            return cw_fail(error, "this needs a later libcauseway than " CW_VERSION);
    memset(ours, 0, size);
    memcpy(ours, theirs, CW_MIN(size, given));
    return true;
}
