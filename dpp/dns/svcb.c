#include "dpp/dns/svcb.h"

#include <arpa/inet.h>
#include <strings.h>

#include "base/memory.h"
#include "base/random.h"
#include "base/text.h"
#include "dpp/identity/domain.h"

enum {
    PARAM_MANDATORY = 0,
    PARAM_ALPN = 1,
    PARAM_NO_DEFAULT_ALPN = 2,
    PARAM_PORT = 3,
    PARAM_IPV4_HINT = 4,
    PARAM_IPV6_HINT = 6,
    PARAM_HEADER_SIZE = 4,
};

static bool take_param(cw_span *params, uint16_t *key, cw_span *value)
{
    if (params->size < PARAM_HEADER_SIZE)
        return false;
    *key = cw_load_be16(params->data);
    *value = (cw_span){params->data + PARAM_HEADER_SIZE, cw_load_be16(params->data + 2)};
    if (value->size > params->size - PARAM_HEADER_SIZE)
        return false;
    *params = cw_span_after(*params, PARAM_HEADER_SIZE + value->size);
    return true;
}

static bool find_param(cw_span params, uint16_t wanted, cw_span *value)
{
    for (uint16_t key; take_param(&params, &key, value);)
        if (key == wanted)
            return true;
    return false;
}

/* Checks for one or more keys in rising order, none of which is `mandatory` itself. */
static bool is_key_list(cw_span value)
{
    if (value.size == 0 || value.size % sizeof(uint16_t) != 0)
        return false;
    uint16_t previous = PARAM_MANDATORY;
    for (size_t at = 0; at < value.size; at += sizeof(uint16_t)) {
        uint16_t key = cw_load_be16(value.data + at);
        if (key <= previous)
            return false;
        previous = key;
    }
    return true;
}

/* Checks for one or more names, each preceded by its length. */
static bool is_protocol_list(cw_span value)
{
    size_t at = 0;
    while (at < value.size && value.data[at] > 0)
        at += 1 + value.data[at];
    return at > 0 && at == value.size;
}

static bool has_its_format(uint16_t key, cw_span value)
{
    switch (key) {
    case PARAM_MANDATORY:
        return is_key_list(value);
    case PARAM_ALPN:
        return is_protocol_list(value);
    case PARAM_NO_DEFAULT_ALPN:
        return value.size == 0;
    case PARAM_PORT:
        return value.size == sizeof(uint16_t);
    case PARAM_IPV4_HINT:
        return value.size > 0 && value.size % sizeof(struct in_addr) == 0;
    case PARAM_IPV6_HINT:
        return value.size > 0 && value.size % sizeof(struct in6_addr) == 0;
    default:
        return true;
    }
}

/* The parameters must fill the record, in rising order of key. */
static bool params_are_well_formed(cw_span params)
{
    uint16_t key;
    cw_span value;
    for (int previous = -1; take_param(&params, &key, &value); previous = key)
        if (key <= previous || !has_its_format(key, value))
            return false;
    return params.size == 0;
}

static bool is_understood(uint16_t key, const cw_dpp_params *ours)
{
    return (key >= PARAM_ALPN && key <= PARAM_IPV4_HINT) || key == PARAM_IPV6_HINT ||
           key == ours->algorithm || key == ours->public_key;
}

/* Returns whether the record agrees with itself, and we understand all of its mandatory keys. */
static bool check_compatible(cw_span params, const cw_dpp_params *ours, cw_error *error)
{
    cw_span keys, value;
    if (find_param(params, PARAM_NO_DEFAULT_ALPN, &value) &&
        !find_param(params, PARAM_ALPN, &value))
        return cw_fail(error, "it has no-default-alpn without alpn");
    if (!find_param(params, PARAM_MANDATORY, &keys))
        return true;
    for (size_t at = 0; at < keys.size; at += sizeof(uint16_t)) {
        uint16_t key = cw_load_be16(keys.data + at);
        if (!is_understood(key, ours))
            return cw_fail(error, "key%u is mandatory and unknown", key);
        if (!find_param(params, key, &value))
            return cw_fail(error, "key%u is mandatory and missing", key);
    }
    return true;
}

static bool read_key(cw_span params, const cw_dpp_params *ours, cw_public_key *key, cw_error *error)
{
    static const char ed25519[] = "ed25519";
    cw_span value;
    if (!find_param(params, ours->algorithm, &value))
        return cw_fail(error, "it names no algorithm (key%u)", ours->algorithm);
    const char *algorithm = (const char *)value.data;
    if (value.size != strlen(ed25519) || strncasecmp(algorithm, ed25519, value.size) != 0) {
        char shown[48];
        return cw_fail(error, "unknown algorithm \"%s\"",
                       cw_text_escape(shown, sizeof shown, algorithm, value.size));
    }
    if (!find_param(params, ours->public_key, &value))
        return cw_fail(error, "it holds no public key (key%u)", ours->public_key);
    return cw_public_key_parse(value, key, error);
}

static void read_hints(cw_span params, int family, cw_svcb_record *record)
{
    size_t size = family == AF_INET ? sizeof(struct in_addr) : sizeof(struct in6_addr);
    cw_span value;
    if (!find_param(params, family == AF_INET ? PARAM_IPV4_HINT : PARAM_IPV6_HINT, &value))
        return;
    for (size_t i = 0; i < CW_MIN(value.size / size, CW_SVCB_HINTS_MAX); i++) {
        cw_ip_text *hint = &record->hints[record->hint_count++];
        inet_ntop(family, value.data + i * size, hint->text, sizeof hint->text);
    }
}

/* Reads all but the key, and leaves the parameters in `data`. Returns false if it is malformed. */
static bool read_record(const cw_dns_message *message, cw_span *data, cw_svcb_record *record,
                        cw_error *error)
{
    if (data->size < sizeof record->priority)
        return cw_fail(error, "it is malformed");
    *record = (cw_svcb_record){.priority = cw_load_be16(data->data)};
    *data = cw_span_after(*data, sizeof record->priority);
    if (!cw_dns_message_take_name(message, data, &record->target))
        return cw_fail(error, "its target is malformed");
    if (record->priority == 0)
        return true; /* This is an alias, whose parameters mean nothing. */
    if (!params_are_well_formed(*data))
        return cw_fail(error, "its parameters are malformed");
    cw_span port;
    record->port =
        find_param(*data, PARAM_PORT, &port) ? cw_load_be16(port.data) : CW_DPP_PORT_DEFAULT;
    read_hints(*data, AF_INET, record);
    read_hints(*data, AF_INET6, record);
    return true;
}

/*
 * Inserts at a random place, so that speakers of equal priority share the peers (RFC 9460, 2.4.1).
 */
static void add_record(cw_svcb_answer *answer, size_t *capacity, const cw_svcb_record *record)
{
    answer->records = cw_grow(answer->records, capacity, answer->count + 1, sizeof *record);
    size_t place = cw_random_u32() % (answer->count + 1);
    answer->records[answer->count] = place < answer->count ? answer->records[place] : *record;
    answer->records[place] = *record;
    answer->count++;
}

static void name_home(cw_svcb_answer *answer, const char *owner)
{
    size_t prefix = strlen(CW_DOMAIN_RECORD_PREFIX);
    if (strncasecmp(owner, CW_DOMAIN_RECORD_PREFIX, prefix) == 0)
        owner += prefix;
    memcpy(answer->home.text, owner, strlen(owner) + 1);
}

static int compare_priorities(const void *a, const void *b)
{
    return ((const cw_svcb_record *)a)->priority - ((const cw_svcb_record *)b)->priority;
}

/* Returns how many records there were, usable or not; `error` is about the last unusable one. */
static size_t collect_records(cw_dns_message *message, const cw_dpp_params *ours,
                              cw_svcb_answer *answer, cw_error *error)
{
    size_t seen = 0, capacity = 0;
    for (cw_span data; cw_dns_message_next(message, CW_DNS_TYPE_SVCB, &data); seen++) {
        cw_svcb_record record;
        if (!read_record(message, &data, &record, error)) {
            free(answer->records);
            *answer = (cw_svcb_answer){0};
            return seen + 1;
        }
        if (record.priority == 0 ||
            (check_compatible(data, ours, error) && read_key(data, ours, &record.key, error)))
            add_record(answer, &capacity, &record);
    }
    name_home(answer, message->owner.text);
    if (answer->count > 0)
        qsort(answer->records, answer->count, sizeof *answer->records, compare_priorities);
    return seen;
}

bool cw_svcb_parse(cw_span response, const cw_dpp_dns_settings *settings, cw_svcb_answer *answer,
                   cw_error *error)
{
    *answer = (cw_svcb_answer){0};
    cw_dns_message message;
    if (!cw_dns_message_parse(response, &message, error))
        return false;
    if (!message.name_exists)
        return cw_fail(error, "no record: the name does not exist (NXDOMAIN)");
    if (settings->require_dnssec && !message.authenticated)
        return cw_fail(error, "the resolver did not validate the answer with DNSSEC");

    if (collect_records(&message, &settings->params, answer, error) == 0) {
        if (!message.aliased)
            return cw_fail(error, "no record: the name has none of type SVCB");
        answer->alias = message.owner;
    } else if (answer->count == 0) {
        return cw_fail_in(error, "no usable record");
    } else if (answer->records[0].priority == 0) {
        /* An alias overrides the records beside it. */
        cw_dns_name alias = answer->records[0].target;
        free(answer->records);
        *answer = (cw_svcb_answer){.alias = alias};
    }
    if (answer->count == 0 && answer->alias.text[0] == '\0')
        return cw_fail(error, "no record: an alias to \".\" says that the domain does not peer");
    return true;
}
