/* The input is a settings file in any encoding. A refusal names a line that the file has. */
#include "base/file.h"
#include "config/load.h"
#include "tests/fuzz/fuzz.h"

static void check_refusal(const char *message, const char *text)
{
    unsigned long lines = 1;
    for (; *text; text++)
        lines += *text == '\n' || (uint8_t)*text >= 0x80; /* YAML has line ends beyond ASCII. */
    char *end;
    REQUIRE(strncmp(message, "/a.yaml:", strlen("/a.yaml:")) == 0);
    unsigned long line = strtoul(message + strlen("/a.yaml:"), &end, 10);
    REQUIRE(line >= 1 && line <= lines + 1 && *end == ':' && end[1] && end[2]);
}

static void check_link(const cw_config *config, const cw_config_link *link)
{
    REQUIRE(cw_config_find_link(config, link->settings.name) == link);
    REQUIRE(fuzz_is_safe_text(link->settings.name));
    REQUIRE(cw_link_settings_sends(&link->settings) || cw_link_settings_receives(&link->settings));
    REQUIRE(cw_link_settings_equal(&link->settings, &link->settings));
    for (size_t i = 0; i < link->contact_count; i++) {
        REQUIRE(link->contacts[i].from < link->contacts[i].until);
        REQUIRE(i == 0 || link->contacts[i - 1].until <= link->contacts[i].from);
    }
}

static void check(const cw_config *config)
{
    REQUIRE(!cw_eid_is_null(&config->node) && *config->state_dir == '/');
    for (size_t i = 0; i < config->link_count; i++)
        check_link(config, &config->links[i]);
    for (size_t i = 0; i < config->route_count; i++)
        REQUIRE(config->routes[i].to.count && !cw_eid_is_null(&config->routes[i].via));
    for (size_t i = 0; i < config->advertisement_count; i++)
        REQUIRE(config->advertisements[i].window.from < config->advertisements[i].window.until);
    if (config->dpp)
        REQUIRE(config->domain && config->dpp->hold_time >= CW_DPP_HOLD_TIME_MIN &&
                config->dpp->hold_time <= CW_DPP_HOLD_TIME_MAX);
}

FUZZ(settings)
{
    cw_error error;
    cw_buffer *text = cw_file_decode_text(input, &error);
    if (!text)
        return;
    cw_config *config = cw_config_parse((const char *)text->data, "/a.yaml", &error);
    if (config)
        check(config);
    else
        check_refusal(error.message, (const char *)text->data);
    cw_config_free(config);
    cw_buffer_release(text);
}
