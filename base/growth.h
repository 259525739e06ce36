/* Later releases may add members to the structs of the installed headers. */
#pragma once

#include <stddef.h>

#include "base/error.h"

/*
 * Gives the offset at which `member` ends. The smallest `struct_size` is where a struct ended when
 * it was released.
 */
#define CW_SIZE_THROUGH(type, member) (offsetof(type, member) + sizeof(((type *)NULL)->member))

/* Copies a struct that begins with its `struct_size`, from a host of any release. */
bool cw_struct_adopt(void *ours, size_t size, const void *theirs, size_t smallest, cw_error *error);
