#include "cla/btpu/window.h"

#include "base/memory.h"

enum {
    /*
     * No valid message is further than this from the greatest number, so any that is starts another
     * sequence.
     */
    MAX_DISTANCE = CW_BTPU_MAX_WINDOW + 1
};

typedef struct cw_btpu_sequence {
    uint32_t greatest;
    uint32_t mask;    /* the slot count is a power of two, so wrapping skips no slot */
    uint32_t skipped; /* how many of its slots are */
    cw_ticks heard;
    cw_btpu_slot slots[];
} sequence;

static cw_btpu_slot *slot_of(sequence *numbers, uint32_t number)
{
    return &numbers->slots[number & numbers->mask];
}

static void advance(cw_btpu_window *window, sequence *numbers, const cw_btpu_window_rules *rules,
                    uint32_t steps)
{
    uint32_t oldest = numbers->greatest - rules->size + 1, missed = 0;
    for (uint32_t i = 0; i < CW_MIN(steps, rules->size); i++) {
        cw_btpu_slot *slot = slot_of(numbers, oldest + i);
        if (slot->transfer)
            rules->abandon(rules->context, slot->transfer);
        missed += slot->skipped && !slot->over;
        numbers->skipped -= slot->skipped;
        *slot = (cw_btpu_slot){0};
    }
    numbers->greatest += steps;
    if (missed)
        rules->missed(rules->context, window, missed);
}

/* Marks the `count` numbers below the greatest. */
static void skip(cw_btpu_window *window, sequence *numbers, const cw_btpu_window_rules *rules,
                 uint32_t count)
{
    uint32_t inside = CW_MIN(count, rules->size - 1);
    for (uint32_t i = 1; i <= inside; i++)
        slot_of(numbers, numbers->greatest - i)->skipped = true;
    numbers->skipped += inside;
    window->skips += count;
    if (count > inside)
        rules->missed(rules->context, window, count - inside);
}

static void forget(cw_btpu_window *window, const cw_btpu_window_rules *rules, size_t index)
{
    advance(window, window->sequences[index], rules, rules->size);
    free(window->sequences[index]);
    for (window->count--; index < window->count; index++)
        window->sequences[index] = window->sequences[index + 1];
}

static size_t quietest(const cw_btpu_window *window)
{
    size_t found = 0;
    for (size_t i = 1; i < window->count; i++)
        if (window->sequences[i]->heard <= window->sequences[found]->heard)
            found = i;
    return found;
}

static sequence *start_sequence(cw_btpu_window *window, const cw_btpu_window_rules *rules,
                                uint32_t number)
{
    if (window->count)
        rules->restarted(rules->context);
    if (window->count == CW_BTPU_SEQUENCES)
        forget(window, rules, quietest(window));

    uint32_t slots = CW_BTPU_MIN_WINDOW;
    while (slots < rules->size)
        slots *= 2;
    sequence *numbers = cw_alloc(sizeof *numbers + slots * sizeof(cw_btpu_slot));
    numbers->greatest = number;
    numbers->mask = slots - 1;
    for (size_t i = window->count++; i > 0; i--)
        window->sequences[i] = window->sequences[i - 1];
    return window->sequences[0] = numbers;
}

static sequence *find_sequence(const cw_btpu_window *window, uint32_t number)
{
    for (size_t i = 0; i < window->count; i++)
        if (number - window->sequences[i]->greatest + MAX_DISTANCE <= 2 * MAX_DISTANCE)
            return window->sequences[i];
    return NULL;
}

void cw_btpu_window_expire(cw_btpu_window *window, const cw_btpu_window_rules *rules, cw_ticks now)
{
    for (size_t i = window->count; i-- > 0;)
        if (now - window->sequences[i]->heard >= rules->idle_timeout)
            forget(window, rules, i);
}

cw_ticks cw_btpu_window_deadline(const cw_btpu_window *window, const cw_btpu_window_rules *rules)
{
    cw_ticks earliest = CW_NEVER, due;
    for (size_t i = 0; i < window->count; i++)
        if (window->sequences[i]->skipped &&
            !__builtin_add_overflow(window->sequences[i]->heard, rules->idle_timeout, &due))
            earliest = CW_MIN(earliest, due);
    return earliest;
}

cw_btpu_slot *cw_btpu_window_admit(cw_btpu_window *window, const cw_btpu_window_rules *rules,
                                   uint32_t number, cw_ticks now)
{
    cw_btpu_window_expire(window, rules, now);
    sequence *numbers = find_sequence(window, number);
    if (!numbers)
        numbers = start_sequence(window, rules, number);
    uint32_t ahead = number - numbers->greatest;
    if (ahead > MAX_DISTANCE && numbers->greatest - number >= rules->size)
        return NULL;
    if (ahead && ahead <= MAX_DISTANCE) {
        advance(window, numbers, rules, ahead);
        skip(window, numbers, rules, ahead - 1);
    }
    numbers->heard = now;
    cw_btpu_slot *slot = slot_of(numbers, number);
    numbers->skipped -= slot->skipped;
    slot->skipped = false;
    return slot;
}

cw_btpu_slot *cw_btpu_window_find(const cw_btpu_window *window, const cw_btpu_window_rules *rules,
                                  uint32_t number)
{
    sequence *numbers = find_sequence(window, number);
    return numbers && numbers->greatest - number < rules->size ? slot_of(numbers, number) : NULL;
}

void cw_btpu_window_free(cw_btpu_window *window, const cw_btpu_window_rules *rules)
{
    while (window->count)
        forget(window, rules, window->count - 1);
}
