/* The file in the state folder that gives each run of a gateway BPSec IVs of its own. */
#pragma once

#include <stdint.h>

/*
 * Returns the number after the file's, once that is durable in its place. It is random if the file
 * has none, and also, with a warning, if the file cannot be written.
 */
uint32_t cw_iv_run_claim(const char *state_dir);
