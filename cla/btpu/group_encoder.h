/* Keeps the symbols that a sender has sent, closes them into groups, and times their repairs. */
#pragma once

#include "base/list.h"
#include "cla/btpu/group.h"

typedef struct cw_btpu_group {
    cw_list node;
    cw_list bundles; /* the sender's, which are sent once the repairs have left */
    uint32_t first, count;
    uint32_t exposed; /* the most of its symbols that one fade can take */
    uint32_t oldest;  /* the first that a fade can take together with the newest */
    size_t longest;   /* the length of its longest symbol */
    cw_ticks opened;
    struct cw_btpu_sent_symbol *symbols;
    size_t capacity;

    /* These are set when it closes. */
    cw_btpu_group_shape shape;
    uint32_t repairs_sent;
    uint8_t *tables;
    uint8_t **repairs; /* of each block, from its first repair symbol to its last */
} cw_btpu_group;

typedef struct cw_btpu_group_encoder {
    unsigned fec;
    size_t symbol_size; /* without the prefix */
    cw_btpu_group_times times;

    uint32_t stream, next_symbol;
    uint8_t *symbol;     /* the one that is being filled, with its prefix */
    size_t length;       /* of what it has so far */
    cw_ticks began;      /* when its first piece left */
    cw_btpu_group *open; /* NULL until a piece leaves */
    cw_list closed;
    uint64_t repairs_unsent;
    uint64_t symbols_held; /* the sources of all these groups */
} cw_btpu_group_encoder;

/* The caller sets `times`. */
void cw_btpu_group_encoder_init(cw_btpu_group_encoder *encoder, unsigned fec, size_t symbol_size,
                                uint32_t stream);

/* Forgets every group, and starts a new stream. Their bundles move to `bundles`. */
void cw_btpu_group_encoder_reset(cw_btpu_group_encoder *encoder, cw_list *bundles);

/* It must have been reset. */
void cw_btpu_group_encoder_free(cw_btpu_group_encoder *encoder);

/* Returns the content of the symbol that is being filled. The caller writes after `length`. */
static inline uint8_t *cw_btpu_group_encoder_symbol(const cw_btpu_group_encoder *encoder)
{
    return encoder->symbol + CW_BTPU_SYMBOL_PREFIX;
}

/* Writes a message with the `size` octets that the symbol has gained, and returns its size. */
size_t cw_btpu_group_encoder_write_piece(cw_btpu_group_encoder *encoder, uint8_t *out, size_t size,
                                         bool last, cw_ticks now);

/* Returns whether the open group has all the sources that it should. */
bool cw_btpu_group_encoder_is_full(const cw_btpu_group_encoder *encoder, cw_ticks now);

/* Closes the open group, whose last symbol must be complete. */
void cw_btpu_group_encoder_close(cw_btpu_group_encoder *encoder);

/* Returns whether it holds so much that new symbols must wait for repairs to leave. */
bool cw_btpu_group_encoder_is_crowded(const cw_btpu_group_encoder *encoder);

/* Returns when the next repair symbol may leave, or CW_NEVER. */
cw_ticks cw_btpu_group_encoder_repair_due(const cw_btpu_group_encoder *encoder);

/* Writes it, and returns its size. After a group's last, its bundles move to `bundles`. */
size_t cw_btpu_group_encoder_write_repair(cw_btpu_group_encoder *encoder, uint8_t *out,
                                          cw_list *bundles);

/* Returns the most symbols that a group may have, whatever the times. */
uint32_t cw_btpu_group_most_symbols(size_t symbol_size);
