#include "gateway/cli/drip/plot.h"

#include <inttypes.h>
#include <math.h>

#include "gateway/cli/drip/view.h"

enum {
    WIDTH = 800,
    HEIGHT = 400,
    MARGIN = 36,
    SPAN_MIN = 50, /* A plot shows at least this many metres. */
};

#define METRES_A_DEGREE 111195.0

/* Places are metres east and north of the first point, so a track may cross the 180th meridian. */
typedef struct projection {
    const cw_drip_point *origin;
    double west, east, south, north;
    double scale; /* These are pixels a metre. */
} projection;

typedef struct place {
    double x, y;
} place;

static place metres_of(const projection *it, const cw_drip_point *at)
{
    double latitude = it->origin->latitude / CW_DRIP_STEPS_A_DEGREE;
    double east =
        remainder(((double)at->longitude - it->origin->longitude) / CW_DRIP_STEPS_A_DEGREE, 360);
    return (place){east * METRES_A_DEGREE * cos(latitude * M_PI / 180),
                   (at->latitude / CW_DRIP_STEPS_A_DEGREE - latitude) * METRES_A_DEGREE};
}

static place pixels_of(const projection *it, const cw_drip_point *at)
{
    place metres = metres_of(it, at);
    return (place){WIDTH / 2.0 + (metres.x - (it->west + it->east) / 2) * it->scale,
                   HEIGHT / 2.0 - (metres.y - (it->south + it->north) / 2) * it->scale};
}

static void include(projection *it, const cw_drip_track *track)
{
    for (size_t i = 0; i < track->count; i++) {
        it->origin = it->origin ? it->origin : track->points;
        place at = metres_of(it, &track->points[i]);
        it->west = fmin(it->west, at.x);
        it->east = fmax(it->east, at.x);
        it->south = fmin(it->south, at.y);
        it->north = fmax(it->north, at.y);
    }
}

static void print_track(const projection *it, const cw_drip_track *track, bool verified)
{
    const char *mark = verified ? "signed" : "unsigned";
    if (!track->count)
        return;
    printf("<polyline class=\"%s\" points=\"", mark);
    for (size_t i = 0; i < track->count; i++) {
        place at = pixels_of(it, &track->points[i]);
        printf("%.1f,%.1f ", at.x, at.y);
    }
    fputs("\"/>", stdout);
    for (size_t i = 0; i < track->count; i++) {
        place at = pixels_of(it, &track->points[i]);
        if (track->points[i].is_signed == verified)
            printf("<circle class=\"%s\" cx=\"%.1f\" cy=\"%.1f\" r=\"3\"/>", mark, at.x, at.y);
    }
}

static void print_sender(const projection *it, const cw_drip_plotted *sender)
{
    const cw_drip_track *tracks = sender->record->tracks;
    const cw_drip_track *ending = &tracks[tracks[true].count > 0];
    if (!ending->count)
        return;
    printf("<a href=\"#sender-%" PRIu64 "\"><g color=\"%s\">", sender->number,
           cw_drip_state_colour(sender->state));
    print_track(it, &tracks[true], true);
    print_track(it, &tracks[false], false);
    place end = pixels_of(it, &ending->points[ending->count - 1]);
    printf("<text x=\"%.1f\" y=\"%.1f\">%" PRIu64 "</text></g></a>\n", end.x + 7, end.y - 7,
           sender->number);
}

static void print_scale(const projection *it)
{
    double metres = pow(10, floor(log10(WIDTH / 3.0 / it->scale)));
    printf("<path d=\"M12 %d v5 h%.1f v-5\"/><text x=\"%.1f\" y=\"%d\">%.0f %s</text>", HEIGHT - 15,
           metres * it->scale, 18 + metres * it->scale, HEIGHT - 9,
           metres < 1000 ? metres : metres / 1000, metres < 1000 ? "m" : "km");
}

void cw_drip_print_plot(const cw_drip_plotted *senders, size_t count)
{
    projection it = {0};
    for (size_t i = 0; i < count; i++) {
        include(&it, &senders[i].record->tracks[false]);
        include(&it, &senders[i].record->tracks[true]);
    }
    if (!it.origin)
        return;
    it.scale = fmin((WIDTH - 2 * MARGIN) / fmax(it.east - it.west, SPAN_MIN),
                    (HEIGHT - 2 * MARGIN) / fmax(it.north - it.south, SPAN_MIN));
    printf("<figure><svg viewBox=\"0 0 %d %d\" aria-label=\"Tracks\">\n", WIDTH, HEIGHT);
    for (size_t i = 0; i < count; i++)
        print_sender(&it, &senders[i]);
    print_scale(&it);
    printf(
        "</svg><figcaption>&#9679; signed, &#9675; not signed. North is up, a number marks the "
        "end of its sender's track, and the first position is %.5f, %.5f.</figcaption></figure>\n",
        it.origin->latitude / CW_DRIP_STEPS_A_DEGREE,
        it.origin->longitude / CW_DRIP_STEPS_A_DEGREE);
}
