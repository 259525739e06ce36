#include "tests/sim/world.h"

#include <inttypes.h>
#include <sodium.h>
#include <stdarg.h>
#include <stdio.h>
#include <unistd.h>

enum {
    ORDER_BITS = 20, /* of a timer's key, below its time */
    MOST_EVENTS_AT_ONCE = 1000000,
};

cw_ticks sim_now;
bool sim_tracing;
void (*sim_last_words)(void);

static cw_heap timers;
static uint64_t present_seed, dice, order, events_at_once;

/* This is SplitMix64. */
static uint64_t roll(void)
{
    uint64_t mixed = dice += 0x9e3779b97f4a7c15;
    mixed = (mixed ^ mixed >> 30) * 0xbf58476d1ce4e5b9;
    mixed = (mixed ^ mixed >> 27) * 0x94d049bb133111eb;
    return mixed ^ mixed >> 31;
}

static uint32_t roll_word(void)
{
    return (uint32_t)roll();
}

static void roll_bytes(void *const out, const size_t size)
{
    for (size_t i = 0; i < size; i++)
        ((uint8_t *)out)[i] = (uint8_t)roll();
}

/* This runs before the product's constructors, since one of those draws the key of its hashes. */
__attribute__((constructor(101))) static void load_dice(void)
{
    static randombytes_implementation seeded = {.random = roll_word, .buf = roll_bytes};
    randombytes_set_implementation(&seeded);
}

void sim_world_open(uint64_t seed)
{
    dice = present_seed = seed;
    dice = roll();
    sim_now = 0;
    order = events_at_once = 0;
}

void sim_world_close(void)
{
    cw_heap_free(&timers);
    timers = (cw_heap){0};
}

static cw_ticks time_of(const cw_heap_node *node)
{
    return node->key >> ORDER_BITS;
}

bool sim_step(void)
{
    cw_heap_node *first = cw_heap_first(&timers);
    if (!first)
        return false;
    events_at_once = time_of(first) == sim_now ? events_at_once + 1 : 0;
    if (events_at_once > MOST_EVENTS_AT_ONCE)
        sim_fail("liveness: something spins while no time passes");
    sim_now = time_of(first);
    cw_heap_remove(&timers, first);
    sim_timer *timer = CW_CONTAINER(first, sim_timer, node);
    timer->ring(timer);
    return true;
}

void sim_timer_stop(sim_timer *timer)
{
    cw_heap_remove(&timers, &timer->node);
}

void sim_timer_set(sim_timer *timer, cw_ticks when)
{
    if (when > CW_NEVER >> ORDER_BITS) {
        sim_timer_stop(timer);
        return;
    }
    int64_t place = (int64_t)(order++ % (1 << ORDER_BITS));
    cw_heap_set(&timers, &timer->node, CW_MAX(when, sim_now) << ORDER_BITS | place);
}

void sim_timer_hasten(sim_timer *timer, cw_ticks when)
{
    if (!timer->node.place || time_of(&timer->node) > CW_MAX(when, sim_now))
        sim_timer_set(timer, when);
}

int64_t sim_between(int64_t low, int64_t high)
{
    return low >= high ? low : low + (int64_t)(roll() % (uint64_t)(high - low + 1));
}

int64_t sim_scale(int64_t low, int64_t high)
{
    int doublings = 0;
    while (low << (doublings + 1) < high)
        doublings++;
    int64_t base = low << sim_between(0, doublings);
    return sim_between(base, CW_MIN(2 * base, high));
}

bool sim_chance(int percent)
{
    return sim_between(0, 99) < percent;
}

void sim_print(const char *who, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    printf("%11.6f %-6s ", sim_seconds(sim_now), who);
    vprintf(format, arguments);
    putchar('\n');
    va_end(arguments);
}

void sim_fail(const char *format, ...)
{
    va_list arguments;
    if (sim_tracing && sim_last_words)
        sim_last_words();
    va_start(arguments, format);
    printf("seed %" PRIu64 " fails at %.6f s: ", present_seed, sim_seconds(sim_now));
    vprintf(format, arguments);
    putchar('\n');
    va_end(arguments);
    fflush(stdout);
    _exit(1);
}
