#include "tests/unit/bundle/samples.h"

#include <stdio.h>

typedef struct sample {
    struct sample *next;
    cw_buffer *bytes;
    cw_bundle bundle;
} sample;

/* This list keeps the samples reachable, so that none counts as a leak. */
static sample *samples;

const cw_bundle *sample_of(cw_buffer *bytes)
{
    ck_assert_ptr_nonnull(bytes);
    sample *added = CW_NEW(sample);
    *added = (sample){.next = samples, .bytes = bytes};
    samples = added;
    cw_error error = {0};
    ck_assert_msg(cw_bundle_parse(cw_buffer_span(bytes), CW_PARSE_ALLOW_UNPROTECTED_PRIMARY,
                                  &added->bundle, &error),
                  "%s", error.message);
    return &added->bundle;
}

const cw_bundle *sample_hex(const char *hex)
{
    return sample_of(test_hex(hex));
}

const cw_bundle *sample_agent(const char *name)
{
    char path[100];
    snprintf(path, sizeof path, "agents/%s.bundle", name);
    return sample_of(test_file(path));
}

cw_eid sample_eid(const char *text)
{
    cw_eid eid;
    ck_assert(cw_eid_parse(text, strlen(text), &eid, NULL));
    return eid;
}

cw_bundle_plan sample_plan(void)
{
    return (cw_bundle_plan){.destination = sample_eid("ipn:977001.1.1"),
                            .source = sample_eid("ipn:977000.1.1"),
                            .report_to = sample_eid("dtn://reports/in"),
                            .created = {851044173592, 3},
                            .lifetime = 60000,
                            .priority = CW_PRIORITY_NORMAL};
}

cw_buffer *sample_forward(const cw_bundle *bundle, const cw_hop *hop)
{
    cw_chain chain;
    size_t needed = cw_bundle_forward(bundle, hop, NULL, 0, &chain);
    cw_buffer *room = cw_buffer_new(needed), *flat = cw_buffer_new(chain.size);
    REQUIRE(cw_bundle_forward(bundle, hop, room->data, needed, &chain) == needed);
    REQUIRE(chain.size == flat->capacity && chain.parts[0].data == bundle->bytes.data);
    cw_chain_read(&chain, 0, flat->data, chain.size);
    flat->size = chain.size;
    cw_buffer_release(room);
    return flat;
}
