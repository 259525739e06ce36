#include "tests/unit/ion/model.h"

#include <inttypes.h>
#include <stdio.h>

static cw_fib_link_state reach_anything(void *context, const cw_eid *gateway, cw_fib_link *link)
{
    return CW_FIB_LINK_READY;
}

static bool choose(void *context, const cw_eid *destination, cw_follower_hop *hop)
{
    const model *ion = context;
    REQUIRE(!ion->in_transaction);
    cw_fib_query query = {.destination = destination, .time = ion->now, .resolve = reach_anything};
    if (!cw_fib_lookup(ion->fib, &query, &hop->match))
        return false;
    hop->next = hop->match.attributes->gateway;
    hop->direct = true;
    return true;
}

static bool toggle_transaction(void *context)
{
    model *ion = context;
    ion->in_transaction = !ion->in_transaction;
    return true;
}

static bool has_dtn_scheme(void *context)
{
    return ((model *)context)->has_dtn_scheme;
}

static void list(void *context, cw_exits *exits)
{
    const cw_exits *all = &((model *)context)->exits;
    for (size_t i = 0; i < all->count; i++)
        cw_exits_add(exits, all->items[i].first, all->items[i].last, all->items[i].via);
}

static int in_ion_order(const void *a, const void *b)
{
    const cw_exit *x = a, *y = b;
    int x_width = (int)(x->last - x->first), y_width = (int)(y->last - y->first);
    if (x_width != y_width)
        return x_width < y_width ? -1 : 1;
    return (x->first > y->first) - (x->first < y->first);
}

static cw_exit *locate(const model *ion, uint64_t first, uint64_t last)
{
    for (size_t i = 0; i < ion->exits.count; i++)
        if (in_ion_order(&ion->exits.items[i], &(cw_exit){first, last}) == 0)
            return &ion->exits.items[i];
    return NULL;
}

void model_add_exit(model *ion, uint64_t first, uint64_t last, const char *via)
{
    REQUIRE(first != 0 && first <= last && !locate(ion, first, last));
    cw_exits_add(&ion->exits, first, last, via);
    qsort(ion->exits.items, ion->exits.count, sizeof(cw_exit), in_ion_order);
}

void model_remove_exit(model *ion, uint64_t first, uint64_t last)
{
    cw_exit *exit = locate(ion, first, last);
    REQUIRE(exit);
    free(exit->via);
    ion->exits.count--;
    memmove(exit, exit + 1, (ion->exits.items + ion->exits.count - exit) * sizeof *exit);
}

static model *write_to(void *context)
{
    model *ion = context;
    REQUIRE(ion->in_transaction);
    ion->writes++;
    return ion;
}

static bool has_room(void *context)
{
    const model *ion = context;
    return ion->exits.count < ion->room;
}

static bool add(void *context, const cw_exit *exit)
{
    model_add_exit(write_to(context), exit->first, exit->last, exit->via);
    return true;
}

static void remove_exit(void *context, const cw_exit *exit)
{
    model_remove_exit(write_to(context), exit->first, exit->last);
}

static char *load_record(void *context)
{
    const model *ion = context;
    return ion->record ? cw_strdup(ion->record) : NULL;
}

static void save_record(void *context, const char *text)
{
    model *ion = write_to(context);
    free(ion->record);
    ion->record = cw_strdup(text);
}

static void say(void *context, const char *note)
{
    model *ion = context;
    size_t length = strlen(ion->notes);
    snprintf(ion->notes + length, sizeof ion->notes - length, "%s\n", note);
    ion->note_count++;
}

model *model_new(size_t max_exits)
{
    model *ion = CW_NEW(model);
    ion->fib = cw_fib_new();
    ion->source = cw_fib_source_new(ion->fib, CW_ROUTE_STATIC, "test");
    ion->routes = (cw_ion_routes){ion->fib, choose, ion};
    ion->room = SIZE_MAX;
    ion->agent = (cw_ion_agent){.context = ion,
                                .begin = toggle_transaction,
                                .commit = toggle_transaction,
                                .has_dtn_scheme = has_dtn_scheme,
                                .list = list,
                                .has_room = has_room,
                                .add = add,
                                .remove = remove_exit,
                                .load_record = load_record,
                                .save_record = save_record,
                                .say = say};
    ion->feeder = cw_ion_feeder_new(&ion->agent, OWN_NODE, max_exits);
    return ion;
}

void model_free(model *ion)
{
    cw_ion_feeder_free(ion->feeder);
    cw_exits_free(&ion->exits);
    free(ion->record);
    cw_fib_free(ion->fib);
    free(ion);
}

static cw_pattern parsed(const char *text)
{
    cw_pattern pattern;
    REQUIRE(cw_pattern_parse(text, strlen(text), &pattern, NULL));
    return pattern;
}

void model_route(model *ion, const char *pattern, const char *via, cw_route_attributes attributes)
{
    attributes.source = ion->source;
    if (attributes.window.until == 0)
        attributes.window = CW_ROUTE_ALWAYS;
    REQUIRE(cw_eid_parse(via, strlen(via), &attributes.gateway, NULL));
    const cw_route_attributes *shared = cw_fib_share(ion->fib, &attributes);
    cw_pattern to = parsed(pattern);
    cw_fib_add(ion->fib, &to, shared, SIZE_MAX);
    cw_fib_release(ion->fib, shared);
}

void model_withdraw(model *ion, const char *pattern)
{
    cw_pattern to = parsed(pattern);
    cw_fib_remove(ion->fib, &to, ion->source, CW_ALWAYS, NULL);
}

cw_ion_changes model_sync(model *ion)
{
    cw_ion_changes changes;
    REQUIRE(cw_ion_feeder_sync(ion->feeder, &ion->routes, true, &changes, NULL));
    REQUIRE(!ion->in_transaction);
    return changes;
}

void model_restart_feeder(model *ion)
{
    cw_ion_feeder_free(ion->feeder);
    ion->feeder = cw_ion_feeder_new(&ion->agent, OWN_NODE, SIZE_MAX);
}

const cw_exit *model_look_up(const model *ion, uint64_t node)
{
    for (size_t i = 0; i < ion->exits.count; i++)
        if (ion->exits.items[i].first <= node && node <= ion->exits.items[i].last)
            return &ion->exits.items[i];
    return NULL;
}

const char *model_exits(const model *ion)
{
    static char text[4096];
    cw_exits sorted = {0};
    list((void *)ion, &sorted);
    cw_exits_sort(&sorted);
    text[0] = '\0';
    for (size_t i = 0; i < sorted.count; i++) {
        size_t length = strlen(text);
        snprintf(text + length, sizeof text - length, "%s%" PRIu64 "-%" PRIu64 " %s", i ? "; " : "",
                 sorted.items[i].first, sorted.items[i].last, sorted.items[i].via);
    }
    cw_exits_free(&sorted);
    return text;
}
