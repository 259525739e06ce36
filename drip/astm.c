#include "drip/astm.h"

#include <math.h>

#include "base/hex.h"
#include "drip/little_endian.h"

enum {
    TEXT_AT = 2,
    ID_SIZE = 20,
    DESCRIPTION_SIZE = 23,
    ID_TYPE_UUID = 3,
    UUID_SIZE = 16,
    ID_TYPE_SESSION = 4,
    SESSION_TYPE_DRIP = 1,

    /* These apply within a Location. */
    FAST = 0x01,
    WESTWARD = 0x02,
    POSITION_AT = 5,
    POSITION_SIZE = 8,
    ALTITUDE_AT = 15,
    TENTHS_AT = 21,
    TENTHS_AN_HOUR = 36000,
};

bool cw_astm_open(cw_span *frame, cw_astm_run *run, cw_error *error)
{
    size_t head = 0, count = 1;
    if (cw_astm_is_pack(*frame)) {
        if (frame->size < CW_ASTM_PACK_HEAD || frame->data[1] != CW_DRIP_MESSAGE_SIZE ||
            frame->data[2] > CW_ASTM_PACK_MESSAGES)
            return cw_fail(error, "a Message Pack holds at most 9 messages of 25 bytes");
        head = CW_ASTM_PACK_HEAD;
        count = frame->data[2];
    }
    size_t size = head + count * CW_DRIP_MESSAGE_SIZE;
    if (head && frame->size < size)
        return cw_fail(
            error, "the Message Pack has %zu bytes instead of the %zu that its count of %zu needs",
            frame->size, size, count);
    if (!head && frame->size != size)
        return cw_fail(error, "the message has %zu bytes instead of %zu", frame->size, size);
    frame->size = size;
    *run = (cw_astm_run){(const cw_astm_message *)(frame->data + head), count};
    return true;
}

void cw_astm_sort(cw_astm_run run, cw_astm_message *out)
{
    for (cw_astm_type type = 0; type <= CW_ASTM_PACK; type++)
        for (size_t i = 0; i < run.count; i++)
            if (cw_astm_type_of(&run.messages[i]) == type)
                *out++ = run.messages[i];
}

size_t cw_astm_pack(cw_astm_run run, uint8_t out[CW_ASTM_PACK_MAX])
{
    out[0] = CW_ASTM_PACK << 4 | CW_ASTM_VERSION;
    out[1] = CW_DRIP_MESSAGE_SIZE;
    out[2] = (uint8_t)run.count;
    cw_astm_sort(run, (cw_astm_message *)(out + CW_ASTM_PACK_HEAD));
    return CW_ASTM_PACK_HEAD + run.count * CW_DRIP_MESSAGE_SIZE;
}

cw_time cw_astm_load_time(const uint8_t *from)
{
    return CW_ASTM_EPOCH + cw_load_le32(from) * CW_SECOND;
}

void cw_astm_store_time(uint8_t *to, cw_time time)
{
    cw_store_le32(to, (uint32_t)((time - CW_ASTM_EPOCH) / CW_SECOND));
}

unsigned cw_astm_id_type(const cw_astm_message *basic_id)
{
    return basic_id->bytes[1] >> 4;
}

/* What follows the end of an ID may be anything. */
static cw_span id_of(const cw_astm_message *basic_id)
{
    const uint8_t *field = basic_id->bytes + TEXT_AT;
    unsigned type = cw_astm_id_type(basic_id);
    if (type < ID_TYPE_UUID)
        return (cw_span){field, strnlen((const char *)field, ID_SIZE)};
    return (cw_span){field, type == ID_TYPE_UUID ? UUID_SIZE : ID_SIZE};
}

bool cw_astm_has_id(const cw_astm_message *message)
{
    return cw_astm_type_of(message) == CW_ASTM_BASIC_ID && id_of(message).size;
}

bool cw_astm_same_id(const cw_astm_message *a, const cw_astm_message *b)
{
    return cw_astm_id_type(a) == cw_astm_id_type(b) && cw_span_equal(id_of(a), id_of(b));
}

bool cw_astm_read_det(const cw_astm_message *message, cw_det *det)
{
    if (cw_astm_type_of(message) != CW_ASTM_BASIC_ID ||
        cw_astm_id_type(message) != ID_TYPE_SESSION || message->bytes[TEXT_AT] != SESSION_TYPE_DRIP)
        return false;
    *det = cw_det_at(message->bytes + TEXT_AT + 1);
    return true;
}

cw_astm_message cw_astm_basic_id(const cw_det *det)
{
    cw_astm_message message = {{CW_ASTM_VERSION, ID_TYPE_SESSION << 4, SESSION_TYPE_DRIP}};
    memcpy(message.bytes + TEXT_AT + 1, det, sizeof *det);
    return message;
}

cw_astm_text cw_astm_read_text(const cw_astm_message *message)
{
    cw_astm_text out;
    const uint8_t *field = message->bytes + TEXT_AT;
    cw_astm_type type = cw_astm_type_of(message);
    if (type == CW_ASTM_BASIC_ID && cw_astm_id_type(message) >= ID_TYPE_UUID) {
        cw_hex_encode(out.text, id_of(message));
    } else {
        const char *text = (const char *)field;
        cw_text_escape(out.text, sizeof out.text, text,
                       strnlen(text, type == CW_ASTM_SELF_ID ? DESCRIPTION_SIZE : ID_SIZE));
    }
    return out;
}

static void read_position(const uint8_t *from, double *latitude, double *longitude)
{
    *latitude = (int32_t)cw_load_le32(from) / 1e7;
    *longitude = (int32_t)cw_load_le32(from + 4) / 1e7;
    if (cw_load_le64(from) == 0 || fabs(*latitude) > 90 || fabs(*longitude) > 180)
        *latitude = *longitude = NAN;
}

static double read_altitude(const uint8_t *from)
{
    return cw_load_le16(from) ? cw_load_le16(from) / 2.0 - 1000 : NAN;
}

static double below(double value, double limit)
{
    return value < limit ? value : NAN;
}

cw_drip_location cw_astm_read_location(const cw_astm_message *message)
{
    const uint8_t *bytes = message->bytes;
    unsigned tenths = cw_load_le16(bytes + TENTHS_AT);
    cw_drip_location location = {
        .status = bytes[1] >> 4,
        .direction = below(bytes[2] + (bytes[1] & WESTWARD ? 180 : 0), 361),
        .speed = below(bytes[1] & FAST ? bytes[3] * 0.75 + UINT8_MAX * 0.25 : bytes[3] * 0.25, 255),
        .climb = below((int8_t)bytes[4] * 0.5, 63),
        .pressure_altitude = read_altitude(bytes + 13),
        .altitude = read_altitude(bytes + ALTITUDE_AT),
        .height = read_altitude(bytes + 17),
        .seconds = tenths <= TENTHS_AN_HOUR ? tenths / 10.0 : NAN,
    };
    read_position(bytes + POSITION_AT, &location.latitude, &location.longitude);
    return location;
}

cw_drip_system cw_astm_read_system(const cw_astm_message *message)
{
    const uint8_t *bytes = message->bytes;
    unsigned classification = bytes[1] >> 2 & 7;
    unsigned eu = classification == CW_ASTM_CLASSIFICATION_EU ? bytes[17] : 0;
    cw_drip_system system = {
        .classification = classification,
        .area_count = cw_load_le16(bytes + 10),
        .area_radius = bytes[12] * 10,
        .area_ceiling = read_altitude(bytes + 13),
        .area_floor = read_altitude(bytes + 15),
        .eu_category = eu >> 4,
        .eu_class = eu & 0xf,
        .altitude = read_altitude(bytes + 18),
        .time = cw_load_le32(bytes + 20) ? cw_astm_load_time(bytes + 20) : 0,
    };
    read_position(bytes + 2, &system.latitude, &system.longitude);
    return system;
}

cw_time cw_astm_nearest_time(double seconds, cw_time near)
{
    cw_duration ahead = llround(seconds * CW_SECOND) - near % CW_HOUR;
    return near + (ahead + CW_HOUR + CW_HOUR / 2) % CW_HOUR - CW_HOUR / 2;
}

bool cw_astm_locations_conflict(const cw_astm_message *a, const cw_astm_message *b)
{
    unsigned tenths = cw_load_le16(a->bytes + TENTHS_AT);
    return tenths <= TENTHS_AN_HOUR && tenths == cw_load_le16(b->bytes + TENTHS_AT) &&
           (memcmp(a->bytes + POSITION_AT, b->bytes + POSITION_AT, POSITION_SIZE) != 0 ||
            cw_load_le16(a->bytes + ALTITUDE_AT) != cw_load_le16(b->bytes + ALTITUDE_AT));
}
