/* This file makes the events of `observe --json`. What is not known is null. */
#include <math.h>

#include "drip/capture/lines.h"
#include "gateway/cli/drip/view.h"
#include "gateway/status/json.h"

cw_astm_text cw_drip_sender_id(const cw_drip_sender *sender)
{
    cw_astm_text id = {"unknown"};
    if (sender->det)
        snprintf(id.text, sizeof id.text, "%s", cw_det_format(sender->det).text);
    else if (sender->uas_id)
        snprintf(id.text, sizeof id.text, "%s", sender->uas_id);
    else if (sender->address)
        snprintf(id.text, sizeof id.text, "%s", cw_drip_address_format(sender->address).text);
    return id;
}

const char *cw_drip_id_type_name(unsigned type)
{
    static const char *const names[] = {"none", "serial", "registration", "utm", "session"};
    return type < CW_COUNT(names) ? names[type] : "reserved";
}

const char *cw_drip_verdict_name(cw_drip_verdict verdict)
{
    static const char *const names[] = {"undecided", "passed", "failed"};
    return names[verdict];
}

static json_t *of_number(double value)
{
    return isnan(value) ? json_null() : json_real(value);
}

static json_t *of_time(cw_time time)
{
    return time ? cw_json_of_time(time) : json_null();
}

static json_t *of_det(const cw_det *det)
{
    return det ? json_string(cw_det_format(det).text) : json_null();
}

static json_t *of_address(const uint8_t *address)
{
    return address ? json_string(cw_drip_address_format(address).text) : json_null();
}

json_t *cw_drip_json_of_aircraft(const cw_drip_sender *sender)
{
    return of_det(sender->det_verified ? sender->det : NULL);
}

json_t *cw_drip_json_of_auth(const cw_drip_sender *sender, const cw_drip_auth *auth)
{
    static const char *const kinds[] = {[CW_DRIP_LINK] = "link", "wrapper", "manifest", "frame"};
    static const char *const signatures[] = {"no-key", "valid", "invalid"};
    bool whole = auth->valid_from != 0; /* Otherwise it is too short to have DETs and times. */
    json_t *event = cw_json_object(
        {"event", json_string("auth")}, {"kind", json_string(kinds[auth->kind])},
        {"det", of_det(whole ? &auth->det : NULL)},
        {"signature", json_string(signatures[auth->signature])},
        {"in_time", json_boolean(auth->in_time)},
        {"verdict", json_string(cw_drip_verdict_name(auth->verdict))},
        {"reason", cw_json_of_text(auth->reason)}, {"signer", of_det(whole ? &auth->signer : NULL)},
        {"time", cw_json_of_time(auth->time)}, {"valid_from", of_time(auth->valid_from)},
        {"valid_until", of_time(auth->valid_until)}, {"repaired", json_boolean(auth->repaired)},
        {"held", json_boolean(auth->held)}, {"address", of_address(sender->address)},
        {"observer", cw_json_of_text(sender->observer)},
        {"sender", cw_json_of_count(sender->number)});
    if (auth->kind == CW_DRIP_MANIFEST)
        json_object_update_new(event,
                               cw_json_object({"listed", json_integer(auth->listed)},
                                              {"matched", json_integer(auth->matched)},
                                              {"follows", json_boolean(auth->follows)},
                                              {"link_known", json_boolean(auth->link_known)}));
    return event;
}

static json_t *of_location(const cw_drip_sender *sender)
{
    const cw_drip_location *at = sender->location;
    if (!at)
        return json_null();
    return cw_json_object(
        {"latitude", of_number(at->latitude)}, {"longitude", of_number(at->longitude)},
        {"altitude", of_number(at->altitude)},
        {"pressure_altitude", of_number(at->pressure_altitude)}, {"height", of_number(at->height)},
        {"direction", of_number(at->direction)}, {"speed", of_number(at->speed)},
        {"climb", of_number(at->climb)}, {"status", json_integer(at->status)},
        {"time", cw_json_of_time(sender->location_time)},
        {"verified", json_boolean(sender->location_verified)});
}

static json_t *of_system(const cw_drip_sender *sender)
{
    const cw_drip_system *system = sender->system;
    if (!system)
        return json_null();
    bool eu = system->classification == CW_ASTM_CLASSIFICATION_EU;
    return cw_json_object(
        {"latitude", of_number(system->latitude)}, {"longitude", of_number(system->longitude)},
        {"altitude", of_number(system->altitude)}, {"area_count", json_integer(system->area_count)},
        {"area_radius", of_number(system->area_radius)},
        {"area_ceiling", of_number(system->area_ceiling)},
        {"area_floor", of_number(system->area_floor)},
        {"eu_category", eu ? json_integer(system->eu_category) : json_null()},
        {"eu_class", eu ? json_integer(system->eu_class) : json_null()},
        {"time", of_time(system->time)}, {"classification", json_integer(system->classification)},
        {"verified", json_boolean(sender->system_verified)});
}

static json_t *of_uas_ids(const cw_drip_sender *sender)
{
    json_t *all = json_array();
    for (size_t i = 0; i < sender->uas_id_count; i++) {
        const cw_drip_uas_id *id = &sender->uas_ids[i];
        json_array_append_new(all,
                              cw_json_object({"id", cw_json_of_text(id->text)},
                                             {"type", json_string(cw_drip_id_type_name(id->type))},
                                             {"verified", json_boolean(id->verified)}));
    }
    return all;
}

json_t *cw_drip_json_of_sender(const cw_drip_sender *sender, bool last)
{
    return cw_json_object(
        {"event", json_string("sender")}, {"id", cw_json_of_text(cw_drip_sender_id(sender).text)},
        {"state", json_string(cw_drip_state_name(sender->state))},
        {"reason", cw_json_of_text(sender->reason)}, {"final", json_boolean(last)},
        {"address", of_address(sender->address)}, {"observer", cw_json_of_text(sender->observer)},
        {"det", of_det(sender->det)}, {"uas_id", cw_json_of_text(sender->uas_id)},
        {"operator_id", cw_json_of_text(sender->operator_id)},
        {"description", cw_json_of_text(sender->description)}, {"location", of_location(sender)},
        {"system", of_system(sender)}, {"first_heard", cw_json_of_time(sender->first_heard)},
        {"last_heard", cw_json_of_time(sender->last_heard)},
        {"frames", cw_json_of_count(sender->frames)}, {"sender", cw_json_of_count(sender->number)},
        {"aircraft", cw_drip_json_of_aircraft(sender)}, {"uas_ids", of_uas_ids(sender)},
        {"operator_id_verified", json_boolean(sender->operator_id_verified)},
        {"description_verified", json_boolean(sender->description_verified)});
}
