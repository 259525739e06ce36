#include "config/contacts/expand.h"

#include "base/memory.h"

#define COMPARE(a, b) (((a) > (b)) - ((a) < (b)))

enum {
    REPEATS_IN_ALL = 16 * CW_RECURRENCES_MAX,
    REPEATS_OF_ONE = 2048,
    RANGE_STEPS_MAX = 2 * CW_CONTACTS_MAX,
};

bool cw_expansion_start(cw_expansion *expansion, const cw_contact_list *first, cw_time now,
                        cw_error *error)
{
    size_t recurrences = 0;
    for (const cw_contact_list *list = first; list; list = list->next) {
        for (size_t i = 0; i < list->contacts.count; i++) {
            if (list->contacts.items[i].every && ++recurrences > CW_RECURRENCES_MAX) {
                cw_error_set(error, "every: at most %d contacts may repeat", CW_RECURRENCES_MAX);
                return cw_contact_list_blame(list, list->contacts.items[i].line, error);
            }
        }
    }
    size_t share = REPEATS_IN_ALL / CW_MAX(recurrences, 1);
    *expansion = (cw_expansion){now, CW_MIN(share, REPEATS_OF_ONE), .fresh = {CW_ALWAYS, CW_NEVER}};
    return true;
}

static void append(cw_plan_contacts *all, cw_plan_contact contact)
{
    all->items = cw_grow(all->items, &all->capacity, all->count + 1, sizeof contact);
    all->items[all->count++] = contact;
}

static cw_plan_contact first_of(const cw_listed_contact *it, cw_time epoch)
{
    cw_contact contact = {cw_moment_time(it->from, epoch), cw_moment_time(it->until, epoch),
                          it->rate, it->delay};
    return (cw_plan_contact){it->sender, it->receiver, contact, it->line};
}

/* Begins with the repeat that started last, so that even a recurrence that is over gives one. */
static void append_repeats(cw_expansion *expansion, const cw_listed_contact *it, cw_time epoch,
                           cw_plan_contacts *out)
{
    const cw_plan_contact first = first_of(it, epoch);
    cw_time start = first.contact.from;
    cw_time last = CW_MIN(cw_moment_time(it->last, epoch), 8 * CW_CONTACT_SPAN_MAX);
    int64_t final = CW_MAX(last - start, 0) / it->every;
    int64_t begin = CW_MIN(CW_MAX(expansion->now - start, 0) / it->every, final);
    int64_t end = CW_MIN(begin + (int64_t)expansion->repeats, final + 1);
    for (int64_t i = begin; i < end; i++) {
        cw_plan_contact repeat = first;
        repeat.contact.from += i * it->every;
        repeat.contact.until += i * it->every;
        append(out, repeat);
    }
    cw_window *fresh = &expansion->fresh;
    if (begin)
        fresh->from = CW_MAX(fresh->from, start + begin * it->every);
    if (end <= final)
        fresh->until = CW_MIN(fresh->until, start + (begin + end) / 2 * it->every);
}

static int compare_nodes(const cw_plan_contact *it, uint64_t sender, uint64_t receiver)
{
    return it->sender != sender ? COMPARE(it->sender, sender) : COMPARE(it->receiver, receiver);
}

/* Of two that start together the shorter comes later, and so holds while it lasts. */
static int compare(const void *left, const void *right)
{
    const cw_plan_contact *a = left, *b = right;
    int order = compare_nodes(a, b->sender, b->receiver);
    if (!order)
        order = COMPARE(a->contact.from, b->contact.from);
    if (!order)
        order = COMPARE(b->contact.until, a->contact.until);
    return order ? order : COMPARE(a->link, b->link);
}

static void sort(cw_plan_contacts *all)
{
    if (all->count)
        qsort(all->items, all->count, sizeof *all->items, compare);
}

/* Returns how many contacts compare with the two nodes as less than `limit`. */
static size_t count_below(cw_plan_contacts all, uint64_t sender, uint64_t receiver, int limit)
{
    size_t low = 0, high = all.count;
    while (low < high) {
        size_t middle = low + (high - low) / 2;
        if (compare_nodes(&all.items[middle], sender, receiver) < limit)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

cw_plan_contacts cw_plan_contacts_between(cw_plan_contacts all, uint64_t sender, uint64_t receiver)
{
    size_t begin = count_below(all, sender, receiver, 0);
    size_t count = count_below(all, sender, receiver, 1) - begin;
    return count ? (cw_plan_contacts){all.items + begin, .count = count} : (cw_plan_contacts){0};
}

static size_t append_piece(cw_contact *out, size_t count, cw_contact piece)
{
    cw_contact *before = count ? &out[count - 1] : NULL;
    if (before && before->until == piece.from && before->rate == piece.rate &&
        before->delay == piece.delay)
        before->until = piece.until;
    else
        out[count++] = piece;
    return count;
}

size_t cw_plan_contacts_flatten(cw_plan_contacts stretch, cw_contact *out)
{
    const cw_contact **begun = cw_resize(NULL, stretch.count, sizeof *begun);
    size_t depth = 0, count = 0;
    cw_time reached = CW_ALWAYS;
    for (size_t i = 0; i <= stretch.count; i++) {
        cw_time next = i < stretch.count ? stretch.items[i].contact.from : CW_NEVER;
        while (depth && reached < next) {
            cw_contact piece = *begun[depth - 1];
            if (piece.until <= reached) {
                depth--;
                continue;
            }
            piece.from = reached;
            reached = piece.until = CW_MIN(piece.until, next);
            count = append_piece(out, count, piece);
        }
        reached = next;
        if (i < stretch.count)
            begun[depth++] = &stretch.items[i].contact;
    }
    free(begun);
    return count;
}

/* Returns the ranges in order, and without overlaps between the same two nodes. */
static cw_plan_contacts flat_ranges(const cw_contact_list *list)
{
    cw_plan_contacts all = {0}, flat = {0};
    for (size_t i = 0; i < list->ranges.count; i++)
        append(&all, first_of(&list->ranges.items[i], list->epoch));
    sort(&all);
    cw_contact *pieces = cw_resize(NULL, 2 * all.count, sizeof *pieces);
    for (size_t i = 0; i < all.count;) {
        cw_plan_contact range = all.items[i];
        cw_plan_contacts stretch = cw_plan_contacts_between(all, range.sender, range.receiver);
        for (size_t j = 0, count = cw_plan_contacts_flatten(stretch, pieces); j < count; j++) {
            range.contact = pieces[j];
            append(&flat, range);
        }
        i += stretch.count;
    }
    free(pieces);
    free(all.items);
    return flat;
}

/* Returns the ranges from one node to another that hold during a contact. */
static cw_plan_contacts ranges_during(cw_plan_contacts ranges, uint64_t sender, uint64_t receiver,
                                      const cw_contact *contact)
{
    cw_plan_contacts stretch = cw_plan_contacts_between(ranges, sender, receiver);
    if (!stretch.items)
        return (cw_plan_contacts){0};
    size_t low = 0, high = stretch.count;
    while (low < high) {
        size_t middle = low + (high - low) / 2;
        if (stretch.items[middle].contact.until <= contact->from)
            low = middle + 1;
        else
            high = middle;
    }
    while (high < stretch.count && stretch.items[high].contact.from < contact->until)
        high++;
    return high > low ? (cw_plan_contacts){stretch.items + low, .count = high - low}
                      : (cw_plan_contacts){0};
}

/* Returns how many ranges it used. One that is given for the other direction only serves too. */
static size_t append_ranged(cw_plan_contact it, cw_plan_contacts ranges, cw_plan_contacts *out)
{
    cw_plan_contacts found = ranges_during(ranges, it.sender, it.receiver, &it.contact);
    if (!found.count)
        found = ranges_during(ranges, it.receiver, it.sender, &it.contact);
    for (size_t i = 0; i < found.count; i++) {
        const cw_contact *range = &found.items[i].contact;
        if (i && range->delay != it.contact.delay) {
            cw_plan_contact piece = it;
            it.contact.from = piece.contact.until = range->from;
            append(out, piece);
        }
        it.contact.delay = range->delay;
    }
    append(out, it);
    return found.count;
}

bool cw_expand(cw_expansion *expansion, const cw_contact_list *list, cw_plan_contacts *out,
               cw_error *error)
{
    cw_plan_contacts ranges = flat_ranges(list);
    *out = (cw_plan_contacts){0};
    size_t steps = 0, i;
    for (i = 0; i < list->contacts.count && steps <= RANGE_STEPS_MAX; i++) {
        const cw_listed_contact *it = &list->contacts.items[i];
        size_t used = 0;
        if (it->every)
            append_repeats(expansion, it, list->epoch, out);
        else
            used = append_ranged(first_of(it, list->epoch), ranges, out);
        steps += used;
        if (!used && !it->states_delay && it->sender != it->receiver && !expansion->unranged++) {
            expansion->first_unranged = it;
            expansion->unranged_list = list;
        }
    }
    free(ranges.items);
    if (steps > RANGE_STEPS_MAX) {
        cw_error_set(error, "the ranges cut these contacts into more than %d pieces",
                     RANGE_STEPS_MAX);
        return cw_contact_list_blame(list, list->contacts.items[i - 1].line, error);
    }
    sort(out);
    return true;
}
