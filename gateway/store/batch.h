/* Carries out one batch of the forwarder's on the database. */
#pragma once

#include "gateway/store/database.h"

/* This blocks. */
void cw_batch_run(cw_database *database, cw_batch *batch);
