/*
 * This file writes tracks as KML 2.2, with a folder for each sender. Viewers take what is in a
 * balloon for HTML, so broadcast text goes only into names, and no balloon shows a name.
 */
#include <inttypes.h>
#include <math.h>

#include "base/units.h"
#include "gateway/cli/drip/document.h"
#include "gateway/cli/drip/markup.h"
#include "gateway/cli/drip/view.h"

static const char *mark_of(bool is_signed)
{
    return is_signed ? "signed" : "unsigned";
}

/* KML writes a colour as opacity, blue, green and red. */
static void print_style(cw_drip_state state, bool is_signed)
{
    const char *web = cw_drip_state_colour(state);
    char colour[9];
    snprintf(colour, sizeof colour, "%s%.2s%.2s%.2s", is_signed ? "ff" : "80", web + 5, web + 3,
             web + 1);
    printf("<Style id=\"%s-%s\"><IconStyle><color>%s</color><scale>%s</scale></IconStyle>"
           "<LabelStyle><scale>0</scale></LabelStyle>"
           "<LineStyle><color>%s</color><width>%d</width></LineStyle>"
           "<BalloonStyle><text>$[description]</text></BalloonStyle></Style>\n",
           cw_drip_state_name(state), mark_of(is_signed), is_signed ? colour : "80ffffff",
           is_signed ? "0.6" : "0.3", colour, is_signed ? 4 : 1);
}

static void begin(cw_drip_document *document)
{
    (void)document;
    puts("<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n"
         "<kml xmlns=\"http://www.opengis.net/kml/2.2\"><Document><name>Remote ID</name>");
    for (cw_drip_state state = 0; state <= CW_DRIP_CONFLICTING; state++) {
        print_style(state, false);
        print_style(state, true);
    }
}

static void print_coordinates(const cw_drip_point *points, size_t count)
{
    fputs("<coordinates>", stdout);
    for (const cw_drip_point *at = points; at < points + count; at++) {
        printf("%s%.7f,%.7f", at > points ? " " : "", at->longitude / CW_DRIP_STEPS_A_DEGREE,
               at->latitude / CW_DRIP_STEPS_A_DEGREE);
        if (!isnan(at->altitude))
            printf(",%.1f", at->altitude);
    }
    fputs("</coordinates>", stdout);
}

static void print_line(const char *state, const cw_drip_track *track, bool verified)
{
    printf("<Placemark><name>%s</name><styleUrl>#%s-%s</styleUrl><LineString>",
           verified ? "signed track" : "track as heard", state, mark_of(verified));
    print_coordinates(track->points, track->count);
    puts("</LineString></Placemark>");
}

static void print_position(const char *state, const cw_drip_point *at)
{
    const char *mark = mark_of(at->is_signed);
    cw_label time = cw_format_time(at->time);
    printf("<Placemark><name>%s</name><description>This position is %s. It was heard at %s."
           "</description><TimeStamp><when>%s</when></TimeStamp><styleUrl>#%s-%s</styleUrl><Point>",
           mark, mark, time.text, time.text, state, mark);
    print_coordinates(at, 1);
    puts("</Point></Placemark>");
}

static void write_sender(cw_drip_document *document, const cw_drip_sender *sender,
                         cw_drip_record *record)
{
    (void)document;
    const char *state = cw_drip_state_name(sender->state);
    printf("<Folder id=\"sender-%" PRIu64 "\"><name>%s: ", sender->number, state);
    cw_drip_print_markup(cw_drip_sender_id(sender).text);
    printf("</name><description>%s</description><styleUrl>#%s-unsigned</styleUrl>\n",
           sender->reason ? sender->reason : "", state);
    for (size_t verified = 0; verified < CW_COUNT(record->tracks); verified++) {
        const cw_drip_track *track = &record->tracks[verified];
        if (track->count > 1)
            print_line(state, track, verified);
        for (size_t i = 0; i < track->count; i++)
            if (track->points[i].is_signed == verified)
                print_position(state, &track->points[i]);
    }
    puts("</Folder>");
    cw_drip_record_free(record);
}

static void finish(cw_drip_document *document)
{
    (void)document;
    puts("</Document></kml>");
}

const cw_drip_format cw_drip_kml = {begin, write_sender, finish};
