#include "bundle/security/asb.h"

#include "bundle/format.h"

enum {
    HAS_PARAMETERS = 0x1,
    RESULT_ID = 1, /* in both contexts */
    SCOPE_MAX = 0xffff,
};

/* The numbers of RFC 9173. A context that lacks a parameter has 0 for it. */
static const struct context {
    uint64_t id, iv, variant, wrapped_key, scope;
    cw_algorithm usual;
} contexts[CW_SERVICES] = {
    [CW_SERVICE_INTEGRITY] = {1, 0, 1, 2, 3, CW_HS384},
    [CW_SERVICE_CONFIDENTIALITY] = {2, 1, 2, 3, 4, CW_A256GCM},
};

static const uint8_t variants[CW_ALGORITHMS] = {
    [CW_HS256] = 5, [CW_HS384] = 6, [CW_HS512] = 7, [CW_A128GCM] = 1, [CW_A256GCM] = 3};

/* Reading */

static cw_span read_since(const cw_cbor_reader *reader, cw_span start)
{
    return (cw_span){start.data, start.size - reader->rest.size};
}

static void read_variant(cw_cbor_reader *reader, cw_asb *asb)
{
    uint64_t variant = cw_cbor_read_uint(reader);
    for (asb->algorithm = CW_A256GCM; asb->algorithm != CW_ALGORITHM_ANY; asb->algorithm--)
        if (variants[asb->algorithm] == variant &&
            cw_algorithm_serves(asb->algorithm, asb->service))
            return;
    asb->unknown = "its variant is none of those in RFC 9173";
}

/* Returns the parameter's ID. */
static uint64_t read_parameter(cw_cbor_reader *reader, cw_asb *asb)
{
    const struct context *ids = &contexts[asb->service];
    cw_cbor_array pair = cw_cbor_open_exactly(reader, 2, "a parameter is an ID and a value");
    uint64_t id = cw_cbor_read_uint(reader);
    if (id == ids->variant) {
        read_variant(reader, asb);
    } else if (id == ids->scope) {
        uint64_t scope = cw_cbor_read_uint(reader);
        if (scope > SCOPE_MAX)
            cw_cbor_refuse(reader, "its scope flags take more than 16 bits");
        asb->scope = scope & CW_SCOPE_ALL;
    } else if (id && (id == ids->iv || id == ids->wrapped_key)) {
        *(id == ids->iv ? &asb->iv : &asb->wrapped_key) = cw_cbor_read_bytes(reader);
    } else {
        asb->unknown = "it has a parameter that RFC 9173 does not define";
        cw_cbor_skip(reader);
    }
    cw_cbor_close(reader, pair);
    return id;
}

static void read_parameters(cw_cbor_reader *reader, cw_asb *asb)
{
    cw_cbor_array list = cw_cbor_open(reader);
    uint64_t seen = 0;
    for (size_t i = 0; i < list.count && !reader->problem; i++) {
        uint64_t bit = cw_block_number_bit(read_parameter(reader, asb));
        if (seen & bit)
            cw_cbor_refuse(reader, "it has a parameter twice");
        seen |= bit;
    }
    cw_cbor_close(reader, list);
}

static void read_results(cw_cbor_reader *reader, cw_asb *asb, cw_asb_target *target)
{
    cw_cbor_array list = cw_cbor_open(reader);
    for (size_t i = 0; i < list.count && !reader->problem; i++) {
        cw_cbor_array pair = cw_cbor_open_exactly(reader, 2, "a result is an ID and a value");
        if (cw_cbor_read_uint(reader) != RESULT_ID) {
            asb->unknown = "it has a result that RFC 9173 does not define";
            cw_cbor_skip(reader);
        } else if (target->result.data) {
            cw_cbor_refuse(reader, "a target has a result twice");
        } else {
            target->result = cw_cbor_read_bytes(reader);
        }
        cw_cbor_close(reader, pair);
    }
    cw_cbor_close(reader, list);
}

static void read_targets(cw_cbor_reader *reader, cw_asb *asb)
{
    cw_cbor_array list = cw_cbor_open(reader);
    if (list.count == 0 || list.count > CW_BUNDLE_BLOCKS_MAX)
        cw_cbor_refuse(reader, "it has no targets, or more than a bundle has blocks");
    for (; asb->count < list.count && !reader->problem; asb->count++)
        asb->targets[asb->count].number = cw_cbor_read_uint(reader);
    cw_cbor_close(reader, list);
}

static void read_context(cw_cbor_reader *reader, cw_asb *asb)
{
    /* The ID of a context for private use is negative. */
    cw_cbor_reader id = *reader;
    asb->default_context = cw_cbor_read_uint(&id) == contexts[asb->service].id && !id.problem;
    if (!asb->default_context)
        asb->unknown = "its security context is not that of RFC 9173";
    cw_cbor_skip(reader);
    bool has_parameters = cw_cbor_read_uint(reader) & HAS_PARAMETERS;
    cw_eid_read(reader, &asb->source);
    if (has_parameters && asb->default_context)
        read_parameters(reader, asb);
    else if (has_parameters)
        cw_cbor_skip(reader);
}

bool cw_asb_parse(uint64_t type, cw_span data, cw_asb *asb, cw_error *error)
{
    cw_security_service service =
        type == CW_BLOCK_INTEGRITY ? CW_SERVICE_INTEGRITY : CW_SERVICE_CONFIDENTIALITY;
    *asb = (cw_asb){service, .algorithm = contexts[service].usual, .scope = CW_SCOPE_ALL};
    cw_cbor_reader reader = {.rest = data};
    read_targets(&reader, asb);
    cw_span start = reader.rest;
    read_context(&reader, asb);
    asb->encoded = read_since(&reader, start);

    cw_cbor_array results =
        cw_cbor_open_exactly(&reader, asb->count, "it has not as many results as targets");
    for (cw_asb_target *target = asb->targets; target < asb->targets + asb->count; target++) {
        start = reader.rest;
        if (asb->default_context)
            read_results(&reader, asb, target);
        else
            cw_cbor_skip(&reader);
        target->encoded = read_since(&reader, start);
    }
    cw_cbor_close(&reader, results);
    return cw_cbor_finish(&reader) || cw_fail(error, "%s", reader.problem);
}

/* Writing */

static void begin_list(cw_cbor_writer *writer, size_t count)
{
    if (count >= CW_CBOR_TINY) {
        cw_cbor_write_byte(writer, CW_CBOR_ARRAY | CW_CBOR_TINY);
        cw_cbor_write_byte(writer, (uint8_t)count);
    } else {
        cw_cbor_begin_array(writer, (unsigned)count);
    }
}

/* Writes nothing for an empty value. */
static void write_bytes_pair(cw_cbor_writer *writer, uint64_t id, cw_span value)
{
    if (!value.size)
        return;
    cw_cbor_begin_array(writer, 2);
    cw_cbor_write_uint(writer, id);
    cw_cbor_begin_bytes(writer, value.size);
    cw_cbor_write_raw(writer, value);
}

/* Defaults are written too, since the RFC lets a receiver's policy have others. */
static void write_context(cw_cbor_writer *writer, const cw_asb *asb)
{
    const struct context *ids = &contexts[asb->service];
    cw_cbor_write_uint(writer, ids->id);
    cw_cbor_write_uint(writer, HAS_PARAMETERS);
    cw_eid_write(writer, &asb->source, asb->encoding);
    cw_cbor_begin_array(writer, 2u + (asb->iv.size != 0) + (asb->wrapped_key.size != 0));
    write_bytes_pair(writer, ids->iv, asb->iv);
    cw_pair_write(writer, ids->variant, variants[asb->algorithm]);
    write_bytes_pair(writer, ids->wrapped_key, asb->wrapped_key);
    cw_pair_write(writer, ids->scope, asb->scope);
}

void cw_asb_write(cw_cbor_writer *writer, const void *context)
{
    const cw_asb *asb = context;
    begin_list(writer, asb->count);
    for (size_t i = 0; i < asb->count; i++)
        cw_cbor_write_uint(writer, asb->targets[i].number);
    if (asb->encoded.size)
        cw_cbor_write_raw(writer, asb->encoded);
    else
        write_context(writer, asb);

    begin_list(writer, asb->count);
    for (const cw_asb_target *target = asb->targets; target < asb->targets + asb->count; target++) {
        if (target->encoded.size) {
            cw_cbor_write_raw(writer, target->encoded);
        } else {
            cw_cbor_begin_array(writer, 1);
            write_bytes_pair(writer, RESULT_ID, target->result);
        }
    }
}

/* How blocks combine */

cw_targets cw_asb_targets(const cw_asb *asb, const cw_bundle *bundle)
{
    cw_targets targets = 0;
    for (size_t i = 0; i < asb->count; i++)
        targets |= cw_target_numbered(bundle, asb->targets[i].number);
    return targets;
}

/* The bundle's parser has already refused a BCB over the primary block or over another BCB. */
static const char *find_conflict(const cw_bundle *bundle, const cw_asb *asb, cw_targets *covered)
{
    for (size_t i = 0; i < asb->count; i++) {
        cw_targets target = cw_target_numbered(bundle, asb->targets[i].number);
        if (!target)
            return "one of its targets is not in the bundle";
        if (target & *covered)
            return "one of its targets has that service twice";
        const cw_block *block = cw_targets_first(bundle, target);
        if (asb->service == CW_SERVICE_INTEGRITY && block && cw_block_is_security(block))
            return "one of its targets is a security block";
        *covered |= target;
    }
    return NULL;
}

cw_security_fault cw_asb_survey(const cw_bundle *bundle, cw_targets covered[CW_SERVICES],
                                cw_error *error)
{
    covered[CW_SERVICE_INTEGRITY] = covered[CW_SERVICE_CONFIDENTIALITY] = 0;
    for (const cw_block *block = bundle->blocks; block->type != CW_BLOCK_PAYLOAD; block++) {
        if (!cw_block_is_security(block) || block->encrypted)
            continue;
        cw_asb asb;
        cw_error fault;
        if (!cw_asb_parse(block->type, block->data, &asb, &fault)) {
            cw_block_fail(block, fault.message, error);
            return CW_SECURITY_FAILED;
        }
        const char *conflict = find_conflict(bundle, &asb, &covered[asb.service]);
        if (conflict) {
            cw_block_fail(block, conflict, error);
            return CW_SECURITY_CONFLICT;
        }
    }
    return CW_SECURITY_OK;
}
