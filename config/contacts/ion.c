#include "config/contacts/ion.h"

#include <ctype.h>
#include <stdio.h>
#include <string.h>

#include "base/memory.h"
#include "base/units.h"

enum {
    WORDS_MAX = 9,
    WORD_SIZE = 48,

    /* Each `c` and `d` searches the list, so this bounds the time that a file can take. */
    COMPARISONS_MAX = 200000000,
};

typedef struct command {
    char words[WORDS_MAX][WORD_SIZE];
    size_t count;
} command;

typedef struct script {
    cw_contact_list *list;
    cw_moment reference; /* `@` sets what relative times count from. */
    unsigned line;
    size_t comparisons;
    cw_error *error;
} script;

/* Splits the line at `text`, up to any comment, and returns the next line. */
static const char *split(const char *text, command *out)
{
    out->count = 0;
    for (text += strspn(text, " \t"); *text && *text != '\n' && *text != '#';
         text += strspn(text, " \t")) {
        size_t length = strcspn(text, " \t\n#");
        if (out->count < WORDS_MAX) {
            char *word = out->words[out->count++];
            *(char *)mempcpy(word, text, CW_MIN(length, WORD_SIZE - 1)) = '\0';
            if (length >= WORD_SIZE)
                word[WORD_SIZE - 2] = '?'; /* What is cut short must not read as a number. */
        }
        text += length;
    }
    text = strchrnul(text, '\n');
    return text + (*text == '\n');
}

static bool is(const char *word, const char *wanted)
{
    return strcmp(word, wanted) == 0;
}

/* ionadmin looks only at the first letter of a command. */
static bool edits_plan(const command *it)
{
    return it->count >= 2 && strchr("acd", it->words[0][0]) &&
           (is(it->words[1], "contact") || is(it->words[1], "range"));
}

bool cw_ion_plan_recognize(const char *text)
{
    size_t lines = 0, commands = 0;
    for (command it; *text;) {
        text = split(text, &it);
        if (edits_plan(&it) && (!it.words[0][1] || is(it.words[0], "add")))
            return true;
        lines += it.count > 0;
        commands += it.count > 0 && !it.words[0][1];
    }
    return commands && commands == lines;
}

static bool read_seconds(const char *word, cw_duration *seconds)
{
    return isdigit((unsigned char)*word) && !word[strspn(word, "0123456789.")] &&
           cw_parse_duration(word, seconds, NULL) && *seconds <= CW_CONTACT_SPAN_MAX;
}

static bool read_time(script *in, const char *word, cw_moment *moment)
{
    cw_duration offset;
    if (*word == '+' && read_seconds(word + 1, &offset)) {
        *moment = (cw_moment){in->reference.time + offset, in->reference.relative};
        return moment->time <= 10 * CW_CONTACT_SPAN_MAX ||
               cw_fail(in->error, "'%s' is too far ahead", word);
    }
    char text[WORD_SIZE + 1];
    snprintf(text, sizeof text, "%sZ", word);
    for (char *at = text; *at; at++)
        *at = (char)(*at == '/' ? '-' : *at == '-' ? 'T' : *at);
    *moment = (cw_moment){0};
    return cw_parse_time(text, &moment->time, NULL) ||
           cw_fail(in->error,
                   "'%s' is not a time: write +SECONDS, or a date like "
                   "2040/03/01-10:00:00",
                   word);
}

static bool read_nodes(script *in, const command *it, size_t first, cw_listed_contact *out)
{
    return (cw_parse_uint(it->words[first], 1, UINT64_MAX, &out->sender, in->error) &&
            cw_parse_uint(it->words[first + 1], 1, UINT64_MAX, &out->receiver, in->error)) ||
           cw_fail_in(in->error, "node number");
}

/* Reads the last words of a command: bytes a second, and perhaps a confidence. */
static bool read_rate(script *in, const command *it, size_t first, uint64_t *rate)
{
    if (!cw_parse_uint(it->words[first], 0, UINT64_MAX / 16, rate, in->error))
        return cw_fail_in(in->error, "rate");
    *rate *= 8;
    if (it->count == first + 1)
        return true;
    const char *word = it->words[first + 1];
    char *end;
    double confidence = strtod(word, &end);
    if (*end || !(confidence >= 0 && confidence <= 1))
        return cw_fail(in->error, "'%s' is not a confidence from 0 to 1", word);
    if (confidence == 0)
        *rate = 0;
    return true;
}

static bool expect(script *in, const command *it, size_t fewest, size_t most, const char *usage)
{
    return (it->count >= fewest && it->count <= most) ||
           cw_fail(in->error, "this command has too %s words: write '%s'",
                   it->count < fewest ? "few" : "many", usage);
}

/* A registration starts at -1 and a hypothetical contact at 0. Neither is a time to send. */
static bool is_unscheduled(const char *start)
{
    return is(start, "-1") || is(start, "0");
}

static bool add_contact(script *in, const command *it)
{
    cw_listed_contact contact = {.line = in->line};
    if (!expect(in, it, 7, 8, "a contact FROM UNTIL SENDER RECEIVER RATE [CONFIDENCE]") ||
        !read_nodes(in, it, 4, &contact) || !read_rate(in, it, 6, &contact.rate))
        return false;
    if (is(it->words[2], "0"))
        cw_contact_list_skip(in->list, in->line, "starts at 0, not +0, so it is hypothetical");
    if (is_unscheduled(it->words[2]))
        return true;
    if (is(it->words[3], "-1"))
        contact.until.time = CW_CONTACT_SPAN_MAX; /* It has no end. */
    else if (!read_time(in, it->words[3], &contact.until))
        return false;
    return read_time(in, it->words[2], &contact.from) &&
           cw_listed_contacts_add(&in->list->contacts, &contact, in->error);
}

static bool add_range(script *in, const command *it)
{
    cw_listed_contact range = {.line = in->line};
    return expect(in, it, 7, 8, "a range FROM UNTIL NODE NODE SECONDS") &&
           read_time(in, it->words[2], &range.from) && read_time(in, it->words[3], &range.until) &&
           read_nodes(in, it, 4, &range) &&
           (read_seconds(it->words[6], &range.delay) ||
            cw_fail(in->error, "'%s' is not a number of light seconds", it->words[6])) &&
           cw_listed_contacts_add(&in->list->ranges, &range, in->error);
}

/* Carries out `c` or `d` on each item that has the command's start and nodes. */
static bool revise(script *in, const command *it, cw_listed_contacts *all, bool deletes)
{
    cw_listed_contact wanted = {0};
    if (deletes ? !expect(in, it, 5, 5, "d contact|range FROM NODE NODE")
                : !expect(in, it, 6, 7, "c contact FROM SENDER RECEIVER RATE [CONFIDENCE]"))
        return false;
    bool any_time = deletes && is(it->words[2], "*");
    if (is_unscheduled(it->words[2]))
        return true;
    if ((!any_time && !read_time(in, it->words[2], &wanted.from)) ||
        !read_nodes(in, it, 3, &wanted) || (!deletes && !read_rate(in, it, 5, &wanted.rate)))
        return false;
    if ((in->comparisons += all->count) > COMPARISONS_MAX)
        return cw_fail(in->error, "too many commands change this plan: list only its contacts");

    size_t kept = 0;
    for (size_t i = 0; i < all->count; i++) {
        cw_listed_contact *each = &all->items[i];
        bool named = each->sender == wanted.sender && each->receiver == wanted.receiver &&
                     (any_time || (each->from.time == wanted.from.time &&
                                   each->from.relative == wanted.from.relative));
        if (named)
            each->rate = wanted.rate;
        if (!named || !deletes)
            all->items[kept++] = *each;
    }
    all->count = kept;
    return true;
}

static bool looks_like_time(const char *word)
{
    return *word == '+' || (strspn(word, "0123456789") == 4 && word[4] == '/');
}

static bool obey(script *in, const command *it)
{
    if (it->count && it->words[0][0] == '@')
        return expect(in, it, 2, 2, "@ TIME") && read_time(in, it->words[1], &in->reference);
    if (!edits_plan(it)) {
        /* No other command has two times, so a slip of the keys must not pass for one of them. */
        for (size_t i = 1; i + 3 < it->count; i++)
            if (looks_like_time(it->words[i]) && looks_like_time(it->words[i + 1]))
                return cw_fail(in->error, "'%s %s' is unknown: write 'a contact' or 'a range'",
                               it->words[0], it->words[1]);
        return true;
    }
    bool contact = is(it->words[1], "contact");
    if (it->words[0][0] == 'a')
        return contact ? add_contact(in, it) : add_range(in, it);
    if (it->words[0][0] == 'c' && !contact)
        return cw_fail(in->error, "a range cannot be changed: delete it, and add another");
    return revise(in, it, contact ? &in->list->contacts : &in->list->ranges,
                  it->words[0][0] == 'd');
}

/* To ION a rate of 0 is no contact, where to the rest of the plan it would be no limit. */
static void drop_idle_contacts(cw_contact_list *list)
{
    size_t kept = 0;
    for (size_t i = 0; i < list->contacts.count; i++) {
        const cw_listed_contact *it = &list->contacts.items[i];
        if (it->rate)
            list->contacts.items[kept++] = *it;
        else
            cw_contact_list_skip(list, it->line, "has a rate or a confidence of 0");
    }
    list->contacts.count = kept;
}

bool cw_ion_plan_read(const char *text, cw_contact_list *list, cw_error *error)
{
    script in = {list, .reference.relative = true, .error = error};
    list->format = "ION commands";
    for (command it; *text;) {
        in.line++;
        text = split(text, &it);
        if (!obey(&in, &it))
            return cw_contact_list_blame(list, in.line, error);
    }
    drop_idle_contacts(list);
    return true;
}
