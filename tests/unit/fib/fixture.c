#include "tests/unit/fib/fixture.h"

#include <stdio.h>

cw_fib *fib;
const cw_route_source *sources[CW_ROUTE_KINDS], *other_peer;

static char links[200];

cw_fib_link_state resolve_link(void *context, const cw_eid *gateway, cw_fib_link *link)
{
    (void)context;
    uint32_t node = gateway->ipn.node;
    if (gateway->scheme != CW_EID_IPN || gateway->ipn.allocator != 9 || node >= sizeof links)
        return CW_FIB_NO_LINK;
    *link = (cw_fib_link){&links[node], node == 50 ? 1000 : 0, node == 50 ? 500 : 0};
    return node < 100 ? CW_FIB_LINK_READY : CW_FIB_LINK_WAITING;
}

void open_table(void)
{
    fib = cw_fib_new();
    for (unsigned kind = 0; kind < CW_ROUTE_KINDS; kind++)
        sources[kind] = cw_fib_source_new(fib, kind, cw_route_kind_names[kind]);
    other_peer = cw_fib_source_new(fib, CW_ROUTE_EXTERNAL, "other");
}

void close_table(void)
{
    cw_fib_free(fib);
}

size_t finish_work(cw_time now)
{
    size_t slices = 1;
    while (cw_fib_work(fib, now))
        slices++;
    return slices;
}

cw_fib_added add_route(cw_pattern to, const char *gateway, cw_route_attributes attributes)
{
    static const char *const path[] = {"a.org", "b.org", "c.org"};
    if (!attributes.source)
        attributes.source = sources[CW_ROUTE_EXTERNAL];
    if (attributes.source->kind == CW_ROUTE_EXTERNAL && !attributes.path_length)
        attributes.path_length = 1;
    if (!attributes.window.until)
        attributes.window = CW_ROUTE_ALWAYS;
    attributes.path = path;
    attributes.gateway = eid(gateway);
    const cw_route_attributes *shared = cw_fib_share(fib, &attributes);
    cw_fib_added added = cw_fib_add(fib, &to, shared, SIZE_MAX);
    cw_fib_release(fib, shared);
    return added;
}

static const char *describe(const cw_fib_match *matches, size_t count)
{
    static char text[4096];
    FILE *out = fmemopen(text, sizeof text, "w");
    text[0] = '\0';
    for (const cw_fib_match *match = matches; match < matches + count; match++) {
        fprintf(out, "%s%s", match == matches ? "" : "; ", cw_fib_verdict_name(match->verdict));
        if (match->attributes)
            fprintf(out, " %s", cw_pattern_format(&match->pattern).text);
        if (match->link.handle)
            fprintf(out, " %td", (char *)match->link.handle - links);
    }
    fclose(out);
    return text;
}

const char *look_up(const char *destination, cw_time time, uint64_t size)
{
    cw_eid to = eid(destination);
    cw_fib_match match;
    bool found = cw_fib_lookup(fib, &(cw_fib_query){&to, time, size, resolve_link, NULL}, &match);
    REQUIRE(found == (match.verdict == CW_FIB_CHOSEN));
    return describe(&match, 1);
}

const char *explain(const char *destination, cw_time time, uint64_t size)
{
    cw_eid to = eid(destination);
    size_t count;
    cw_fib_match *all =
        cw_fib_explain(fib, &(cw_fib_query){&to, time, size, resolve_link, NULL}, &count);
    const char *text = all ? describe(all, count) : "";
    free(all);
    return text;
}
