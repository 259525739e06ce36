#include "config/contacts/list.h"

#include "base/memory.h"
#include "base/units.h"

#define PERIOD_MIN (100 * CW_MILLISECOND)

bool cw_listed_contacts_add(cw_listed_contacts *contacts, const cw_listed_contact *contact,
                            cw_error *error)
{
    if (contacts->count == CW_CONTACTS_MAX)
        return cw_fail(error, "a file holds at most %d contacts", CW_CONTACTS_MAX);
    contacts->items =
        cw_grow(contacts->items, &contacts->capacity, contacts->count + 1, sizeof *contact);
    contacts->items[contacts->count++] = *contact;
    return true;
}

void cw_contact_list_skip(cw_contact_list *list, unsigned line, const char *because)
{
    if (!list->skipped++) {
        list->skipped_line = line;
        list->skipped_because = because;
    }
}

static bool check_times(const cw_listed_contact *it, cw_time epoch, cw_error *error)
{
    cw_time from = cw_moment_time(it->from, epoch), until = cw_moment_time(it->until, epoch);
    cw_time last = cw_moment_time(it->last, epoch);
    if (until <= from && it->from.relative && it->until.relative)
        return cw_fail(error, "the end, +%s, is not after the start, +%s",
                       cw_format_duration(it->until.time).text,
                       cw_format_duration(it->from.time).text);
    if (until <= from && it->from.relative)
        return cw_fail(error,
                       "the end, %s, is not after the start, which is +%s from the epoch, %s",
                       cw_format_time(until).text, cw_format_duration(it->from.time).text,
                       cw_format_time(epoch).text);
    if (until <= from)
        return cw_fail(error,
                       "the end, %s, is not after the start, %s: check both times and their zones",
                       cw_format_time(until).text, cw_format_time(from).text);
    if (!it->every)
        return true;
    if (it->every < PERIOD_MIN)
        return cw_fail(error, "every: a contact repeats at most every %s",
                       cw_format_duration(PERIOD_MIN).text);
    if (it->every < until - from)
        return cw_fail(error, "every: a contact of %s overlaps its own repeat after %s",
                       cw_format_duration(until - from).text, cw_format_duration(it->every).text);
    return last >= from || cw_fail(error, "last: %s is before the first start, %s",
                                   cw_format_time(last).text, cw_format_time(from).text);
}

static bool check_each(const cw_contact_list *list, const cw_listed_contacts *all, cw_error *error)
{
    for (size_t i = 0; i < all->count; i++)
        if (!check_times(&all->items[i], list->epoch, error))
            return cw_contact_list_blame(list, all->items[i].line, error);
    return true;
}

bool cw_contact_list_check(const cw_contact_list *list, cw_error *error)
{
    return check_each(list, &list->contacts, error) && check_each(list, &list->ranges, error);
}

static int by_start(const void *left, const void *right)
{
    const cw_listed_contact *a = *(const cw_listed_contact *const *)left;
    const cw_listed_contact *b = *(const cw_listed_contact *const *)right;
    if (a->from.relative != b->from.relative)
        return a->from.relative - b->from.relative;
    if (a->from.time != b->from.time)
        return a->from.time < b->from.time ? -1 : 1;
    return (a > b) - (a < b);
}

bool cw_contact_list_check_overlaps(const cw_contact_list *list, cw_error *error)
{
    const cw_listed_contact **sorted = cw_resize(NULL, list->contacts.count + 1, sizeof *sorted);
    size_t count = 0;
    for (size_t i = 0; i < list->contacts.count; i++) {
        const cw_listed_contact *it = &list->contacts.items[i];
        if (!it->every && it->from.relative == it->until.relative)
            sorted[count++] = it;
    }
    qsort(sorted, count, sizeof *sorted, by_start);
    bool apart = true;
    for (size_t i = 1; apart && i < count; i++) {
        const cw_listed_contact *before = sorted[i - 1], *it = sorted[i];
        if (before->from.relative == it->from.relative && it->from.time < before->until.time) {
            cw_error_set(
                error, "this contact overlaps the one on line %u: join them, or check their times",
                before->line);
            apart = cw_contact_list_blame(list, it->line, error);
        }
    }
    free(sorted);
    return apart;
}

cw_time cw_contact_list_end(const cw_contact_list *list, cw_time epoch)
{
    cw_time end = CW_ALWAYS;
    for (size_t i = 0; i < list->contacts.count; i++) {
        const cw_listed_contact *it = &list->contacts.items[i];
        if (it->sender && it->sender == it->receiver)
            continue;
        cw_time until = cw_moment_time(it->until, epoch);
        if (it->every && it->last.time == CW_NEVER)
            return CW_NEVER;
        if (it->every) {
            cw_duration span = cw_moment_time(it->last, epoch) - cw_moment_time(it->from, epoch);
            until += span - span % it->every;
        }
        end = CW_MAX(end, until);
    }
    return end;
}

void cw_contact_list_clear(cw_contact_list *list)
{
    free(list->contacts.items);
    free(list->ranges.items);
    list->contacts = list->ranges = (cw_listed_contacts){0};
}
