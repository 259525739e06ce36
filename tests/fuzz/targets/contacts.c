/* The input is a byte of options and a file of contacts, in any of the formats and encodings. */
#include "config/contacts/expand.h"
#include "config/contacts/file.h"
#include "tests/fuzz/fuzz.h"

static void check_flat(cw_plan_contacts all)
{
    cw_plan_contacts stretch =
        cw_plan_contacts_between(all, all.items[0].sender, all.items[0].receiver);
    cw_contact *flat = cw_resize(NULL, 2 * stretch.count, sizeof *flat);
    size_t count = cw_plan_contacts_flatten(stretch, flat);
    REQUIRE(count && flat[0].from == all.items[0].contact.from);
    for (size_t i = 0; i < count; i++)
        REQUIRE(flat[i].from < flat[i].until && (!i || flat[i - 1].until <= flat[i].from));
    free(flat);
}

static bool expand(const cw_contact_list *list, cw_error *error)
{
    cw_expansion expansion;
    cw_plan_contacts all = {0};
    bool expanded = cw_expansion_start(&expansion, list, list->epoch + CW_HOUR, error);
    expansion.repeats = 16; /* the fewest that a gateway gives, which keeps a run short */
    expanded = expanded && cw_expand(&expansion, list, &all, error);
    if (expanded && all.count) {
        REQUIRE(all.count >= list->contacts.count);
        REQUIRE(expansion.fresh.from <= expansion.now && expansion.now < expansion.fresh.until);
        for (size_t i = 0; i < all.count; i++)
            REQUIRE(all.items[i].contact.from < all.items[i].contact.until &&
                    all.items[i].contact.delay >= 0);
        check_flat(all);
    }
    free(all.items);
    return expanded;
}

FUZZ(contacts)
{
    uint64_t options = fuzz_number(&input, 1);
    bool is_plan = options & 1;
    cw_arena arena = {0};
    cw_time_style style = {options & 2 ? cw_zone_find("+01:00", &arena, NULL) : NULL,
                           (cw_date_order)(options / 4 % 3)};
    cw_contact_list list = {.path = "f", .epoch = 2 * CW_UNIX_TIME_MIN};
    const cw_yaml wanted = {CW_YAML_SCALAR, .key = "sat", .text = "a"};
    const cw_yaml where = {CW_YAML_MAPPING, .children = &wanted, .count = 1};
    cw_error error;
    if (!cw_contact_file_read(input, style, options & 0x80 ? &where : NULL, is_plan, &list,
                              &error) ||
        !cw_contact_list_check(&list, &error) ||
        (!is_plan && !cw_contact_list_check_overlaps(&list, &error)) || !expand(&list, &error))
        REQUIRE(strncmp(error.message, "f:", 2) == 0 && strlen(error.message) > 8);
    cw_contact_list_clear(&list);
    cw_arena_free(&arena);
}
