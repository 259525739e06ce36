/*
 * As text, Remote ID has one item on each line, with comments after '#':
 *
 *     HEX [at=TIME] [from=ADDRESS] [counter=N]
 *     drip-endorsement-1 HEX
 */
#pragma once

#include <stdio.h>

#include "drip/astm.h"

typedef struct cw_drip_line {
    enum {
        CW_DRIP_LINE_EMPTY,
        CW_DRIP_LINE_FRAME,
        CW_DRIP_LINE_ENDORSEMENT,
    } kind;
    cw_drip_endorsement endorsement;
    /* It points at the members below. Its time is CW_NEVER if none is given. */
    cw_drip_frame frame;
    uint8_t bytes[UINT8_MAX], address[CW_ASTM_ADDRESS_SIZE], counter;
} cw_drip_line;

/* It overwrites `text`. */
bool cw_drip_line_parse(char *text, cw_drip_line *line, cw_error *error);

/* The frame must have an address and a counter. */
void cw_drip_print_frame(FILE *out, const cw_drip_frame *frame);

/* Prints the endorsement after a comment that says what it is. */
void cw_drip_print_endorsement(FILE *out, const cw_drip_endorsement *endorsement);

typedef struct cw_drip_address_text {
    char text[3 * CW_ASTM_ADDRESS_SIZE];
} cw_drip_address_text;

bool cw_drip_address_parse(const char *text, uint8_t *address, cw_error *error);
cw_drip_address_text cw_drip_address_format(const uint8_t *address);

/* Turns quotation marks and unusual spaces into plain spaces, and cuts off any comment. */
void cw_drip_line_clean(char *text);
