#include "bundle/priority.h"

const char *const cw_priority_names[CW_PRIORITIES] = {"bulk", "normal", "expedited"};
