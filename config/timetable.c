#include "config/timetable.h"

#include "base/memory.h"

static void *copy(cw_arena *arena, const void *items, size_t size)
{
    return size ? memcpy(cw_arena_alloc(arena, size), items, size) : NULL;
}

static void set_contacts(cw_config *config, cw_config_link *link, cw_plan_contacts stretch)
{
    cw_contact *flat = cw_resize(NULL, 2 * stretch.count, sizeof *flat);
    link->contact_count = cw_plan_contacts_flatten(stretch, flat);
    link->contacts = copy(&config->timetable, flat, link->contact_count * sizeof *flat);
    free(flat);
}

static bool make_plan(cw_config *config, cw_error *error)
{
    cw_plan_contacts all;
    bool made = cw_expand(&config->expansion, config->plan_list, &all, error);
    for (size_t i = 0; i < all.count; i++)
        all.items[i].link = 0;
    config->plan = copy(&config->timetable, all.items, all.count * sizeof *all.items);
    config->plan_count = all.count;
    free(all.items);
    return made;
}

static bool make_contacts(cw_config *config, cw_config_link *link, cw_error *error)
{
    if (link->contact_list) {
        cw_plan_contacts own;
        bool made = cw_expand(&config->expansion, link->contact_list, &own, error);
        if (made)
            set_contacts(config, link, own);
        free(own.items);
        return made;
    }
    if (cw_link_settings_sends(&link->settings)) {
        cw_plan_contacts plan = {config->plan, .count = config->plan_count};
        set_contacts(config, link,
                     cw_plan_contacts_between(plan, cw_eid_packed_node(&config->node),
                                              cw_eid_packed_node(&link->neighbor)));
    }
    return true;
}

static bool expand(cw_config *config, cw_time now, cw_error *error)
{
    config->links =
        copy(&config->timetable, config->links, config->link_count * sizeof *config->links);
    if (!cw_expansion_start(&config->expansion, config->contact_lists, now, error) ||
        (config->plan_list && !make_plan(config, error)))
        return false;
    for (size_t i = 0; i < config->link_count; i++)
        if (!make_contacts(config, &config->links[i], error))
            return false;
    return true;
}

bool cw_config_make_timetable(cw_config *config, cw_time now, cw_error *error)
{
    config->epochs =
        cw_epochs_assign(config->contact_lists, config->state_dir, now, &config->arena);
    for (const cw_contact_list *list = config->contact_lists; list; list = list->next)
        if (!cw_contact_list_check(list, error) ||
            (list != config->plan_list && !cw_contact_list_check_overlaps(list, error)))
            return false;
    return expand(config, now, error);
}

cw_config *cw_config_renew(const cw_config *config, cw_time now, cw_error *error)
{
    cw_config *renewed = CW_NEW(cw_config);
    *renewed = *config;
    renewed->arena = renewed->timetable = (cw_arena){0};
    renewed->borrows = true;
    if (expand(renewed, now, error))
        return renewed;
    cw_arena_free(&renewed->timetable);
    free(renewed);
    return NULL;
}

void cw_config_inherit(cw_config *renewed, cw_config *config)
{
    renewed->arena = config->arena;
    renewed->borrows = false;
    config->arena = (cw_arena){0};
    config->borrows = true;
}
