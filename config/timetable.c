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
    if (!link->contact_count && cw_link_settings_sends(&link->settings)) {
        cw_plan_contacts plan = {config->plan, .count = config->plan_count};
        set_contacts(config, link,
                     cw_plan_contacts_between(plan, cw_config_plan_node(&config->node),
                                              cw_config_plan_node(&link->neighbor)));
    }
    return true;
}

bool cw_config_make_timetable(cw_config *config, cw_time now, cw_error *error)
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
