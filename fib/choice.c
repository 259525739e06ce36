#include "fib/choice.h"

#include "base/memory.h"

static cw_fib_match *finalists(const cw_fib_choice *choice)
{
    return choice->more ? choice->more : (cw_fib_match *)choice->few;
}

void cw_fib_choice_free(cw_fib_choice *choice)
{
    free(choice->more);
}

/* Routes from internal and external peers rank alike. */
static cw_route_kind source_rank(const cw_route_attributes *attributes)
{
    return CW_MIN(attributes->source->kind, CW_ROUTE_INTERNAL);
}

/*
 * Returns the first rule before the metric that tells two routes apart, or CW_FIB_CHOSEN if none
 * does.
 */
static cw_fib_verdict compare(const cw_fib_match *a, const cw_fib_match *b, bool *a_wins)
{
    const cw_route_attributes *x = a->attributes, *y = b->attributes;
    const struct {
        cw_fib_verdict rule;
        int64_t lead;
    } rules[] = {
        {CW_FIB_LOST_STALE, cw_route_is_stale(y) - cw_route_is_stale(x)},
        {CW_FIB_LOST_SCORE, (int64_t)a->score - b->score},
        {CW_FIB_LOST_LATER, (b->goes_on > a->goes_on) - (b->goes_on < a->goes_on)},
        {CW_FIB_LOST_SOURCE, (int64_t)source_rank(y) - source_rank(x)},
        {CW_FIB_LOST_PREFERENCE, (int64_t)x->preference - y->preference},
        {CW_FIB_LOST_PATH, (int64_t)y->path_length - (int64_t)x->path_length},
        {CW_FIB_LOST_LATER, (b->opens > a->opens) - (b->opens < a->opens)},
    };
    *a_wins = false;
    for (size_t i = 0; i < CW_COUNT(rules); i++) {
        if (rules[i].lead) {
            *a_wins = rules[i].lead > 0;
            return rules[i].rule;
        }
    }
    return CW_FIB_CHOSEN;
}

bool cw_fib_choice_outranks(const cw_fib_choice *choice, const cw_fib_match *match)
{
    bool outranks = false;
    if (choice->count)
        compare(finalists(choice), match, &outranks);
    return outranks;
}

static cw_fib_match *rival_of(const cw_fib_choice *choice, const cw_fib_match *match)
{
    for (size_t i = 0; i < choice->count; i++)
        if (finalists(choice)[i].attributes->origin == match->attributes->origin)
            return &finalists(choice)[i];
    return NULL;
}

static void append(cw_fib_choice *choice, const cw_fib_match *match)
{
    if (!choice->more && choice->count == CW_COUNT(choice->few)) {
        choice->capacity = CW_COUNT(choice->few);
        choice->more = memcpy(cw_alloc(sizeof choice->few), choice->few, sizeof choice->few);
    }
    if (choice->more)
        choice->more = cw_grow(choice->more, &choice->capacity, choice->count + 1, sizeof *match);
    finalists(choice)[choice->count++] = *match;
}

void cw_fib_choice_offer(cw_fib_choice *choice, const cw_fib_match *match)
{
    bool wins;
    if (choice->count && compare(match, finalists(choice), &wins) != CW_FIB_CHOSEN) {
        if (!wins)
            return;
        choice->count = 0;
    }
    cw_fib_match *rival = rival_of(choice, match);
    uint32_t metric = match->attributes->metric;
    if (!rival)
        append(choice, match);
    else if (metric < rival->attributes->metric ||
             (metric == rival->attributes->metric && match->serial < rival->serial))
        *rival = *match;
}

const cw_fib_match *cw_fib_choice_winner(const cw_fib_choice *choice)
{
    const cw_fib_match *all = finalists(choice), *oldest = NULL;
    for (size_t i = 0; i < choice->count; i++)
        if (!oldest || all[i].serial < oldest->serial)
            oldest = &all[i];
    return oldest;
}

cw_fib_verdict cw_fib_choice_verdict(const cw_fib_choice *choice, const cw_fib_match *match)
{
    const cw_fib_match *winner = cw_fib_choice_winner(choice);
    bool wins;
    cw_fib_verdict rule = compare(winner, match, &wins);
    if (rule != CW_FIB_CHOSEN || winner->serial == match->serial)
        return rule;
    const cw_fib_match *rival = rival_of(choice, match);
    return rival && rival->attributes->metric < match->attributes->metric ? CW_FIB_LOST_METRIC
                                                                          : CW_FIB_LOST_AGE;
}
