/* The `links` section. How a link carries bundles is cla's to read; where it leads is read here. */
#include <inttypes.h>
#include <stdio.h>

#include "cla/settings_space.h"
#include "config/sections.h"

#define QUEUE_DEFAULT (UINT64_C(16) << 20)
#define BULK_SHARE_MAX 90

static bool read_ipn_encoding(cw_reader *reader, const cw_yaml *value, void *out)
{
    static const char *const names[CW_IPN_ENCODINGS] = {
        [CW_IPN_RECOMMENDED] = "recommended",
        [CW_IPN_TWO_ELEMENT] = "two-element",
    };
    return cw_read_keyword(reader, value, names, CW_COUNT(names), out);
}

static bool read_share(cw_reader *reader, const cw_yaml *value, void *out)
{
    const char *text = cw_read_scalar(reader, value);
    return text && (cw_parse_percent(text, BULK_SHARE_MAX, out, reader->error) ||
                    cw_reader_blame(reader, value));
}

static const cw_field fields[] = {
    {"neighbor", cw_read_node, CW_AT(cw_config_link, neighbor)},
    {"domain", cw_read_domain, CW_AT(cw_config_link, domain)},
    {"ipn_encoding", read_ipn_encoding, CW_AT(cw_config_link, ipn_encoding)},
    {"allow_unprotected_primary", cw_read_bool, CW_AT(cw_config_link, allow_unprotected_primary)},
    {"whole_bundles", cw_read_bool, CW_AT(cw_config_link, whole_bundles)},
    {"queue", cw_read_size, CW_AT(cw_config_link, queue)},
    {"bulk_share", read_share, CW_AT(cw_config_link, bulk_share)},
    {"contacts", cw_read_contacts, CW_WHOLE},
};

static const cw_section section = {"a link", fields, CW_COUNT(fields), cw_link_settings_key};

/* cla's messages name their key, so they get only its line. */
static bool blame_key(cw_reader *reader, const cw_yaml *mapping, const char *key)
{
    return cw_reader_blame(reader, &(cw_yaml){.line = cw_yaml_at(mapping, key)->line});
}

/* An agent that knows only two-element EIDs reads the allocator as part of the node number. */
static cw_eid_text node_text(const cw_eid *node, cw_ipn_encoding encoding)
{
    cw_eid_text out = {""};
    if (node->scheme == CW_EID_IPN && encoding == CW_IPN_TWO_ELEMENT)
        snprintf(out.text, sizeof out.text, "ipn:%" PRIu64 ".0",
                 (uint64_t)node->ipn.allocator << 32 | node->ipn.node);
    else if (!cw_eid_is_null(node))
        out = cw_eid_format(node);
    return out;
}

static bool read_setting(cw_reader *reader, const cw_yaml *value, cw_link_settings *settings)
{
    const char *text = cw_read_scalar(reader, value);
    if (!text || (cw_link_settings_key_is_path(value->key) && !cw_read_path(reader, value, &text)))
        return false;
    return cw_link_settings_set(settings, value->key, text, reader->error) ||
           cw_reader_blame(reader, value);
}

static bool read_carrier(cw_reader *reader, const cw_yaml *mapping, cw_config_link *link)
{
    cw_link_settings *settings = &link->settings;
    cw_link_settings_init(settings);
    settings->max_bundle_size = reader->config->max_bundle_size;
    for (size_t i = 0; i < mapping->count; i++) {
        const cw_yaml *value = &mapping->children[i];
        if (!cw_section_has(&section, value->key) && !read_setting(reader, value, settings))
            return false;
    }
    if (settings->type == CW_LINK_TCPCL) {
        settings->node = node_text(&reader->config->node, link->ipn_encoding);
        settings->neighbor = node_text(&link->neighbor, CW_IPN_RECOMMENDED);
    }
    settings->receive_only =
        cw_link_over_stream(settings) && cw_eid_is_null(&link->neighbor) && !link->domain;
    const char *key;
    if (!cw_link_settings_validate(settings, &key, reader->error))
        return blame_key(reader, mapping, key);
    if (settings->max_bundle_size > reader->config->max_bundle_size)
        return cw_reader_fail(reader, cw_yaml_at(mapping, "max_bundle_size"),
                              "this is above the gateway's %s: raise the top-level max_bundle_size",
                              cw_format_size(reader->config->max_bundle_size).text);
    return true;
}

static bool check_far_end(cw_reader *reader, const cw_yaml *mapping, const cw_config_link *link)
{
    if (cw_eid_same_node(&link->neighbor, &reader->config->node))
        return cw_reader_fail(reader, cw_yaml_at(mapping, "neighbor"),
                              "this is our own node: name the node at the far end");
    if (link->contact_list && !cw_link_settings_sends(&link->settings))
        return cw_reader_fail(reader, cw_yaml_at(mapping, "contacts"),
                              "these say when a link sends: give it a 'remote', or remove them");
    if (cw_link_settings_sends(&link->settings) && cw_eid_is_null(&link->neighbor) && !link->domain)
        return cw_reader_fail(reader, mapping,
                              "no route can use '%s': add 'neighbor', the node at its far end",
                              link->settings.name);
    return true;
}

static bool check_border(cw_reader *reader, const cw_yaml *mapping, cw_config_link *link)
{
    const cw_config *config = reader->config;
    if (!link->domain)
        return true;
    if (!config->domain)
        return cw_reader_fail(reader, cw_yaml_at(mapping, "domain"),
                              "a border needs our own domain too: add a top-level 'domain'");
    link->border = strcmp(link->domain, config->domain) != 0;

    bool ours = cw_eid_is_private_use(&config->node);
    if (link->border && (ours || cw_eid_is_private_use(&link->neighbor)))
        return cw_reader_fail(
            reader, cw_yaml_at(mapping, ours ? "domain" : "neighbor"),
            "%s %s is Private Use, which may not cross a border: use an allocated "
            "number, or remove the link's 'domain'",
            ours ? "our node" : "the node",
            cw_eid_format(ours ? &config->node : &link->neighbor).text);
    return true;
}

static bool read_link(cw_reader *reader, const cw_yaml *mapping, void *out)
{
    cw_config_link *link = out;
    link->queue = QUEUE_DEFAULT;
    if (!cw_read_section(reader, mapping, &section, link) || !read_carrier(reader, mapping, link))
        return false;
    if (link->contact_list)
        snprintf(link->contact_list->name, sizeof link->contact_list->name, "link %s",
                 link->settings.name);
    return check_border(reader, mapping, link) && check_far_end(reader, mapping, link);
}

static bool check_pair(cw_reader *reader, const cw_yaml *list, size_t first, size_t second)
{
    cw_link_settings *earlier = &reader->config->links[first].settings;
    cw_link_settings *later = &reader->config->links[second].settings;
    cw_yaml mapping = cw_item(list, second);
    if (strcasecmp(earlier->name, later->name) == 0)
        return cw_reader_fail(reader, cw_yaml_at(&mapping, "name"),
                              "the link on line %u is also called '%s': rename one",
                              cw_item(list, first).line, earlier->name);
    const char *key;
    return cw_link_settings_reconcile(earlier, later, &key, reader->error) ||
           blame_key(reader, &mapping, key);
}

bool cw_read_links(cw_reader *reader, const cw_yaml *value, void *out)
{
    cw_config *config = out;
    if (cw_item_count(value) > CW_CONFIG_LINKS_MAX)
        return cw_reader_fail(reader, value, "a gateway has at most %d", CW_CONFIG_LINKS_MAX);
    config->links =
        cw_read_list(reader, value, read_link, sizeof *config->links, &config->link_count);
    if (!config->links)
        return false;
    for (size_t second = 1; second < config->link_count; second++)
        for (size_t first = 0; first < second; first++)
            if (!check_pair(reader, value, first, second))
                return false;
    return true;
}

const cw_config_link *cw_config_find_link(const cw_config *config, const char *name)
{
    for (size_t i = 0; i < config->link_count; i++)
        if (strcasecmp(config->links[i].settings.name, name) == 0)
            return &config->links[i];
    return NULL;
}

static bool names_domain(const cw_eid *eid, const char *domain)
{
    return domain && eid->scheme == CW_EID_DTN && strlen(domain) == eid->dtn.authority_length &&
           strncasecmp(eid->dtn.authority, domain, eid->dtn.authority_length) == 0;
}

const cw_config_link *cw_config_link_to(const cw_config *config, const cw_eid *gateway)
{
    const cw_config_link *by_domain = NULL;
    for (size_t i = 0; i < config->link_count; i++) {
        const cw_config_link *link = &config->links[i];
        if (!cw_link_settings_sends(&link->settings))
            continue;
        if (cw_eid_same_node(&link->neighbor, gateway))
            return link;
        if (!by_domain && names_domain(gateway, link->domain))
            by_domain = link;
    }
    return by_domain;
}
