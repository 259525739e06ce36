#include "drip/observer/identity.h"

void cw_identity_add_det(cw_identity *identity, const cw_det *det)
{
    if (!identity->has_det)
        identity->det = *det;
    identity->has_det = true;
}

void cw_identity_add(cw_identity *identity, const cw_astm_message *message)
{
    cw_det det;
    if (cw_astm_read_det(message, &det))
        cw_identity_add_det(identity, &det);
    else if (cw_astm_has_id(message) && identity->id_count < CW_IDENTITY_IDS_MAX &&
             cw_identity_find(identity, message) == identity->id_count)
        identity->ids[identity->id_count++] = *message;
}

size_t cw_identity_find(const cw_identity *identity, const cw_astm_message *basic_id)
{
    size_t place = 0;
    while (place < identity->id_count && !cw_astm_same_id(&identity->ids[place], basic_id))
        place++;
    return place;
}

bool cw_identity_shares_id(const cw_identity *a, const cw_identity *b)
{
    for (size_t i = 0; i < b->id_count; i++)
        if (cw_identity_find(a, &b->ids[i]) < a->id_count)
            return true;
    return false;
}

static bool has_type(const cw_identity *identity, unsigned type)
{
    for (size_t i = 0; i < identity->id_count; i++)
        if (cw_astm_id_type(&identity->ids[i]) == type)
            return true;
    return false;
}

bool cw_identity_conflicts(const cw_identity *known, const cw_identity *given)
{
    for (const cw_astm_message *id = given->ids; id < given->ids + given->id_count; id++)
        if (cw_identity_find(known, id) == known->id_count && has_type(known, cw_astm_id_type(id)))
            return true;
    return known->has_det && given->has_det && !cw_det_equal(&known->det, &given->det);
}
