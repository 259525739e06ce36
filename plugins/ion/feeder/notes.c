#include "plugins/ion/feeder/notes.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include "base/memory.h"

/*
 * Only the hashes of notes are kept. They are keyed and 64 bits long, so collisions can be ignored.
 */
static void mention(cw_notes *notes, const char *note)
{
    uint64_t hash = cw_hash(note, strlen(note));
    if (cw_table_find(&notes->this_round, hash))
        return;
    cw_table_insert(&notes->this_round, CW_NEW(cw_table_node), hash);
    if (!cw_table_find(&notes->last_round, hash))
        notes->say(notes->context, note);
}

void cw_notes_add(cw_notes *notes, const char *format, ...)
{
    if (notes->this_round.count >= CW_NOTES_MAX) {
        mention(notes, "there is more that ION cannot express; it is not listed");
        return;
    }
    char note[1024];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(note, sizeof note, format, arguments);
    va_end(arguments);
    mention(notes, note);
}

void cw_notes_end_round(cw_notes *notes)
{
    for (cw_table_node *node = cw_table_next(&notes->last_round, NULL), *next; node; node = next) {
        next = cw_table_next(&notes->last_round, node);
        free(node);
    }
    cw_table_free(&notes->last_round);
    notes->last_round = notes->this_round;
    notes->this_round = (cw_table){0};
}

void cw_notes_free(cw_notes *notes)
{
    cw_notes_end_round(notes);
    cw_notes_end_round(notes);
}
