#include "plugins/ud3tn/sections.h"

#include <string.h>

#include "base/memory.h"

const char *cw_ud3tn_after_name(const char *text)
{
    static const char prefix[] = CW_UD3TN_CLA_NAME ":";
    return strncmp(text, prefix, sizeof prefix - 1) == 0 ? text + sizeof prefix - 1 : NULL;
}

static bool starts_with_address(const char *text)
{
    size_t length = strcspn(text, ",=");
    return length > 0 && text[length] != '=';
}

/* uD3TN's own CLAs listen on "HOST,PORT", with * for any host and no brackets around IPv6. */
static char *respell(const char *text)
{
    int host = (int)strcspn(text, ",");
    if (!starts_with_address(text) || !text[host] || !starts_with_address(text + host + 1))
        return cw_strdup(text);
    const char *rest = text + host + 1;
    if (host == 1 && text[0] == '*')
        return cw_format("[::]:%s", rest);
    if (text[0] != '[' && memchr(text, ':', (size_t)host))
        return cw_format("[%.*s]:%s", host, text, rest);
    return cw_format("%.*s:%s", host, text, rest);
}

static bool add_ours(cw_ud3tn_sections *sections, const char *text, cw_error *error)
{
    if (sections->count == CW_UD3TN_SECTIONS_MAX)
        return cw_fail(error, "there may be at most %d such sections", CW_UD3TN_SECTIONS_MAX);
    cw_ud3tn_section *section = &sections->items[sections->count++];
    section->text = respell(text);
    section->options = cw_options_new(NULL);
    section->listens =
        starts_with_address(text) || (strstr(text, "over=") && strstr(text, "remote="));
    if (!section->listens && strstr(text, "listen="))
        return cw_fail(error, "put the address to listen on first, as in btpu:*,4556");

    cw_problem problem;
    return !text[0] || cw_options_parse(section->options, section->text, CW_RECEIVE, &problem) ||
           cw_fail(error, "%s", problem.message);
}

static void add_other(cw_ud3tn_sections *sections, const char *text)
{
    char *earlier = sections->others;
    sections->others = earlier ? cw_format("%s;%s", earlier, text) : cw_strdup(text);
    free(earlier);
}

bool cw_ud3tn_sections_parse(const char *text, cw_ud3tn_sections *sections, cw_error *error)
{
    *sections = (cw_ud3tn_sections){0};
    char *copy = cw_strdup(text), *rest = copy;
    bool good = true;
    for (const char *each; good && (each = strsep(&rest, ";"));) {
        const char *ours = cw_ud3tn_after_name(each);
        if (ours)
            good = add_ours(sections, ours, error) || cw_fail_in(error, "%s", each);
        else if (each[0])
            add_other(sections, each);
    }
    free(copy);
    if (!good)
        cw_ud3tn_sections_free(sections);
    return good;
}

void cw_ud3tn_sections_free(cw_ud3tn_sections *sections)
{
    for (size_t i = 0; i < sections->count; i++) {
        free(sections->items[i].text);
        cw_options_free(sections->items[i].options);
    }
    free(sections->others);
    *sections = (cw_ud3tn_sections){0};
}

/* Returns the length of the "eth1" in "eth1/...", and 0 for UDP. */
static size_t interface_length(const char *text)
{
    size_t length = strcspn(text, ",/");
    return text[length] == '/' ? length : 0;
}

static const cw_options *model_for(const cw_ud3tn_sections *sections, const char *remote)
{
    const cw_options *fallback = NULL;
    size_t interface = interface_length(remote);
    for (size_t i = 0; i < sections->count; i++) {
        const cw_ud3tn_section *section = &sections->items[i];
        if (!section->listens)
            fallback = fallback ? fallback : section->options;
        else if (interface_length(section->text) == interface &&
                 strncmp(section->text, remote, interface) == 0)
            return section->options;
    }
    return fallback;
}

cw_options *cw_ud3tn_sections_toward(const cw_ud3tn_sections *sections, const char *address,
                                     cw_error *error)
{
    const char *remote = cw_ud3tn_after_name(address);
    if (!remote || !starts_with_address(remote)) {
        cw_error_set(error, "name the far end, as in btpu:192.0.2.2:4556 or "
                            "btpu:eth1/02:00:00:00:00:02");
        return NULL;
    }
    cw_problem problem;
    cw_options *options = cw_options_new(model_for(sections, remote));
    if (cw_options_parse(options, remote, CW_SEND, &problem))
        return options;
    cw_error_set(error, "%s", problem.message);
    cw_options_free(options);
    return NULL;
}
