#include "config/contacts/words.h"

#include <ctype.h>
#include <stdbool.h>
#include <string.h>

cw_heading_words cw_heading_split(const char *heading, size_t length)
{
    cw_heading_words out = {.text = " "};
    size_t used = 1;
    for (size_t i = 0; i < length && used + 3 < sizeof out.text; i++) {
        unsigned char byte = (unsigned char)heading[i];
        bool is_letter = isalnum(byte) || byte & 0x80;
        bool parts = !is_letter || (i && isupper(byte) && islower((unsigned char)heading[i - 1]));
        if (parts && out.text[used - 1] != ' ')
            out.text[used++] = ' ';
        if (is_letter) {
            out.count += out.text[used - 1] == ' ';
            out.text[used++] = (char)tolower(byte);
        }
    }
    if (out.text[used - 1] != ' ')
        out.text[used] = ' ';
    return out;
}

size_t cw_heading_count(const cw_heading_words *words, const char *list)
{
    size_t count = 0;
    for (const char *at = words->text, *end; (end = strchr(at + 1, ' ')); at = end)
        count += memmem(list, strlen(list), at, (size_t)(end - at) + 1) != NULL;
    return count;
}
