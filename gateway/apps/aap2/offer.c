#include "gateway/apps/aap2/offer.h"

#include <inttypes.h>

#include "gateway/apps/endpoints.h"

#define refuse(refusal, code, ...) \
    ((refusal)->status = CW__AAP2__STATUS__##code, cw_fail(&(refusal)->cause, __VA_ARGS__))

/* A field is sent only if it is set, so to pass over one would be to ignore a wish. */
static bool check_fields(const ProtobufCMessage *message, cw_aap2_refusal *refusal)
{
    return !message->n_unknown_fields ||
           refuse(refusal, INVALID, "field %" PRIu32 " of its %s is not offered",
                  message->unknown_fields[0].tag, message->descriptor->short_name);
}

static bool accept_registration(const cw_forwarder *forwarder, const Cw__Aap2__Registration *wish,
                                cw_eid *endpoint, cw_aap2_refusal *refusal)
{
    if (wish->rights)
        return refuse(refusal, FORBIDDEN,
                      "links and routes come from the settings, so no client may control them");
    return check_fields(&wish->base, refusal) &&
           (wish->subscribe ? cw_app_receiver : cw_app_source)(forwarder, wish->endpoint, endpoint,
                                                               &refusal->cause);
}

static bool check_flags(const Cw__Aap2__Adu *adu, cw_aap2_refusal *refusal)
{
    for (size_t i = 0; i < adu->n_flags; i++) {
        if (adu->flags[i] == CW__AAP2__ADU__FLAG__ENCAPSULATED)
            return refuse(refusal, INVALID, "bundle-in-bundle encapsulation is not offered");
        if (adu->flags[i] == CW__AAP2__ADU__FLAG__FROM_ROUTER)
            return refuse(refusal, FORBIDDEN, "no client may act as a bundle dispatcher");
        if (adu->flags[i] != CW__AAP2__ADU__FLAG__PLAIN)
            return refuse(refusal, INVALID, "ADU flag %d is not offered", (int)adu->flags[i]);
    }
    return true;
}

static bool accept_adu(const cw_forwarder *forwarder, const cw_aap2_reader *reader,
                       const cw_eid *registered, cw_eid *destination, cw_aap2_refusal *refusal)
{
    const Cw__Aap2__Adu *adu = reader->call->adu;
    cw_eid source;
    if (!registered)
        return refuse(refusal, NOT_FOUND, "it must register an endpoint before it sends");
    if (adu->creation_time || adu->sequence)
        return refuse(refusal, INVALID, "only the gateway sets a bundle's creation timestamp");
    if (*adu->source && (!cw_app_source(forwarder, adu->source, &source, NULL) ||
                         !cw_eid_equal(&source, registered)))
        return refuse(refusal, INVALID, "the source must be its own endpoint");
    if (reader->skipped)
        return refuse(refusal, FAILED, "its payload of %" PRIu64 " bytes is too large for %s",
                      adu->length,
                      adu->length > reader->payload_max ? "max_bundle_size" : "memory");
    return check_fields(&adu->base, refusal) && check_flags(adu, refusal) &&
           cw_app_destination(forwarder, adu->destination, destination, &refusal->cause);
}

bool cw_aap2_accept(const cw_forwarder *forwarder, const cw_aap2_reader *reader,
                    const cw_eid *registered, cw_eid *eid, cw_aap2_refusal *refusal)
{
    refusal->status = CW__AAP2__STATUS__INVALID;
    switch (reader->call->kind_case) {
    case CW__AAP2__CALL__KIND_KEEPALIVE:
        return true;
    case CW__AAP2__CALL__KIND_REGISTRATION:
        return accept_registration(forwarder, reader->call->registration, eid, refusal);
    case CW__AAP2__CALL__KIND_ADU:
        return accept_adu(forwarder, reader, registered, eid, refusal);
    case CW__AAP2__CALL__KIND_LINK:
        return refuse(refusal, FORBIDDEN, "links come from the settings, so no client may set one");
    default:
        return refuse(refusal, INVALID, "its kind of message is not offered");
    }
}
