#include "gateway/cli/drip/markup.h"

#include <stdio.h>
#include <string.h>

void cw_drip_print_markup(const char *text)
{
    for (; *text; text++) {
        /* XML has no way at all to write U+FFFE and U+FFFF. */
        if (strncmp(text, "\xef\xbf", 2) == 0 && (unsigned char)text[2] >= 0xbe) {
            printf("\\xef\\xbf\\x%02x", (unsigned char)text[2]);
            text += 2;
        } else if (strchr("<>&\"'", *text)) {
            printf("&#%d;", *text);
        } else {
            putchar(*text);
        }
    }
}
