/* The check codes and pseudo-random sequences of CCSDS and DVB-S2 frames. */
#pragma once

#include "base/span.h"

/* Returns the CRC-16 of the Frame Error Control Field. It is 0 over a frame that ends in its own.
 */
uint16_t cw_space_fecf(cw_span bytes);

/* Returns the Reed-Solomon (10,6) parity of octets 0, 1 and 5 of an AOS header. */
uint16_t cw_space_header_parity(const uint8_t *header);

/* Returns the CRC-8 of a DVB-S2 baseband header. */
uint8_t cw_space_crc8(cw_span bytes);

/* Applies or removes CCSDS's pseudo-randomizer of 255 bits. `to` may be `from.data`. */
void cw_space_randomize(uint8_t *to, cw_span from);

/* The sequence that fills idle frames runs on from one to the next. A zeroed one is at its start.
 */
typedef struct cw_space_idle_data {
    uint8_t recent[32];
    uint64_t position;
} cw_space_idle_data;

void cw_space_idle_data_write(cw_space_idle_data *sequence, uint8_t *to, size_t size);
