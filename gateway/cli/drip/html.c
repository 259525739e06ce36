/*
 * This file writes the report: one HTML file that has no script and loads nothing. A sender's
 * section is written when it is forgotten, so the overview comes last and the style moves it up.
 */
#include <inttypes.h>
#include <math.h>

#include "base/units.h"
#include "drip/capture/lines.h"
#include "gateway/cli/drip/document.h"
#include "gateway/cli/drip/markup.h"
#include "gateway/cli/drip/plot.h"
#include "gateway/cli/drip/view.h"

enum {
    OVERVIEW_MAX = 1024,
    OVERVIEW_POINTS = 100,
};

typedef struct overview_row {
    cw_astm_text id;
    cw_drip_address_text address;
    cw_time first, last;
    cw_drip_state state;
    uint64_t number;
    bool proved;
} overview_row;

typedef struct cw_drip_overview {
    overview_row rows[OVERVIEW_MAX];
    cw_drip_plotted plotted[OVERVIEW_MAX];
} overview;

static const char head[] =
    "<!DOCTYPE html>\n<html lang=\"en\"><meta charset=\"utf-8\">\n"
    "<meta http-equiv=\"Content-Security-Policy\" "
    "content=\"default-src 'none'; style-src 'unsafe-inline'\">\n"
    "<meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n"
    "<title>Remote ID report</title>\n<style>\n"
    "body { font: 15px/1.45 system-ui, sans-serif; color: #1b1f24; background: #fff;\n"
    "  max-width: 68em; margin: auto; padding: 1em; display: flex; flex-direction: column }\n"
    "header { order: -1 } section { border-top: 1px solid #ccd; margin-top: 1.5em }\n"
    "h2 { font-size: 1.15em } h3 { font-size: 1em; margin-bottom: .3em }\n"
    "h2, td, li, p { overflow-wrap: anywhere } table { border-collapse: collapse }\n"
    "th, td { text-align: left; vertical-align: top; padding: .15em .8em .15em 0 }\n"
    ".wide { overflow-x: auto } .wide td { white-space: nowrap }\n"
    ".state { border-left: .9em solid; padding-left: .35em; font-weight: 600 }\n"
    "small, figcaption { color: #556; font-size: .85em } figure { margin: 1em 0 }\n"
    "svg { width: 100%; background: #f4f6f8 } svg text { fill: #1b1f24; font-size: 13px }\n"
    "path { fill: none; stroke: #1b1f24 } polyline { fill: none; stroke: currentColor }\n"
    "polyline.signed { stroke-width: 2.5 } polyline.unsigned { stroke-dasharray: 3 4 }\n"
    "circle { stroke: currentColor; fill: currentColor } circle.unsigned { fill: #fff }\n"
    "</style>\n<body>";

static void begin(cw_drip_document *document)
{
    document->overview = CW_NEW(overview);
    puts(head);
}

static void print_state(cw_drip_state state)
{
    printf("<span class=\"state\" style=\"border-color: %s\">%s</span>",
           cw_drip_state_colour(state), cw_drip_state_name(state));
}

static cw_label second_of(cw_time time)
{
    return cw_format_time(time - time % CW_SECOND);
}

/* ---- A sender ---- */

static void print_fact(const char *name, const char *text, const char *remark)
{
    if (!text)
        return;
    printf("<tr><th>%s<td><bdi>", name);
    cw_drip_print_markup(text);
    printf("</bdi> <small>%s</small>\n", remark);
}

static const char *mark_of(bool verified)
{
    return verified ? "signed" : "not signed";
}

static void print_place(const char *name, double latitude, double longitude, bool verified)
{
    if (!isnan(latitude))
        printf("<tr><th>%s<td>%.5f, %.5f <small>%s</small>\n", name, latitude, longitude,
               mark_of(verified));
}

static void print_facts(const cw_drip_sender *sender)
{
    puts("<table>");
    if (sender->det)
        print_fact("DET", cw_det_format(sender->det).text,
                   sender->det_verified ? "proved" : "only claimed");
    for (const cw_drip_uas_id *id = sender->uas_ids;
         id && id < sender->uas_ids + sender->uas_id_count; id++) {
        char name[32];
        snprintf(name, sizeof name, "UAS ID (%s)", cw_drip_id_type_name(id->type));
        print_fact(name, id->text, mark_of(id->verified));
    }
    print_fact("Operator ID", sender->operator_id, mark_of(sender->operator_id_verified));
    print_fact("Description", sender->description, mark_of(sender->description_verified));
    if (sender->location)
        print_place("Last position", sender->location->latitude, sender->location->longitude,
                    sender->location_verified);
    if (sender->system)
        print_place("Operator", sender->system->latitude, sender->system->longitude,
                    sender->system_verified);
    if (sender->address)
        print_fact("Address", cw_drip_address_format(sender->address).text, "");
    print_fact("Observer", sender->observer, "");
    printf("<tr><th>Heard<td>%s to %s<tr><th>Frames<td>%" PRIu64 "</table>\n",
           second_of(sender->first_heard).text, second_of(sender->last_heard).text, sender->frames);
}

static void print_tallies(const cw_drip_record *record)
{
    static const char *const kinds[] = {[CW_DRIP_LINK] = "Link", "Wrapper", "Manifest", "Frame"};
    for (cw_drip_kind kind = CW_DRIP_FRAME; kind >= CW_DRIP_LINK; kind--)
        for (cw_drip_verdict verdict = 0; verdict <= CW_DRIP_FAILED; verdict++) {
            const struct cw_drip_tally *tally = &record->tallies[kind][verdict];
            if (tally->count)
                printf("<li>%" PRIu64 " %s%s %s%s%s\n", tally->count, kinds[kind],
                       tally->count == 1 ? "" : "s", cw_drip_verdict_name(verdict),
                       tally->reason ? ": " : "", tally->reason ? tally->reason : "");
        }
}

static void print_endorsement(cw_keyring *keyring, const cw_drip_signed *link)
{
    const uint8_t *key = cw_keyring_find(keyring, &link->signer);
    printf("<li><code>%s</code> is endorsed by <code>%s</code> from %s until %s; %s\n",
           cw_det_format(&link->subject).text, cw_det_format(&link->signer).text,
           cw_format_time(link->validity.from).text, cw_format_time(link->validity.until).text,
           !key                        ? "the endorser's key is not known"
           : cw_drip_verify(link, key) ? "the signature is valid"
                                       : "the signature is forged");
}

static void print_chain(cw_keyring *keyring, const cw_drip_sender *sender)
{
    cw_time time = sender->location_verified ? sender->location_time : sender->last_heard;
    cw_drip_endorsement chain[CW_DRIP_CHAIN_MAX];
    size_t length = cw_keyring_chain(keyring, sender->det, time, chain);
    cw_det top = *sender->det;
    for (size_t i = 0; i < length; i++) {
        cw_drip_signed link = cw_drip_endorsement_read(&chain[i]);
        print_endorsement(keyring, &link);
        top = link.signer;
    }
    cw_drip_trust trust = cw_keyring_trust(keyring, sender->det, time);
    if (trust)
        printf("<li><code>%s</code> is %s anchor of this observer\n", cw_det_format(&top).text,
               trust == CW_DRIP_ANCHOR ? "an" : "a trusted");
    else
        puts("<li>No chain of endorsements that were valid then is known to reach an anchor");
}

static void print_evidence(cw_keyring *keyring, const cw_drip_sender *sender,
                           const cw_drip_record *record)
{
    puts("<h3>Evidence</h3>");
    if (!sender->det_verified)
        puts("<p>No signature has passed, so nothing shows who this is. Anyone can repeat a DET "
             "and its endorsements.");
    puts("<ul class=\"evidence\">");
    print_tallies(record);
    if (sender->det)
        print_chain(keyring, sender);
    puts("</ul>");
}

static void write_sender(cw_drip_document *document, const cw_drip_sender *sender,
                         cw_drip_record *record)
{
    overview_row row = {cw_drip_sender_id(sender), {"-"},         sender->first_heard,
                        sender->last_heard,        sender->state, sender->number,
                        sender->det_verified};
    cw_drip_plotted plotted = {record, sender->state, sender->number};
    printf("<section id=\"sender-%" PRIu64 "\"><h2>%" PRIu64 ". ", row.number, row.number);
    print_state(sender->state);
    fputs(" <bdi>", stdout);
    cw_drip_print_markup(row.id.text);
    puts("</bdi></h2>");
    if (sender->reason)
        printf("<p>It is %s: %s.\n", cw_drip_state_name(sender->state), sender->reason);
    print_facts(sender);
    print_evidence(document->keyring, sender, record);
    cw_drip_print_plot(&plotted, 1);
    puts("</section>");

    size_t place = document->items++;
    if (place >= OVERVIEW_MAX) {
        cw_drip_record_free(record);
        return;
    }
    if (sender->address)
        row.address = cw_drip_address_format(sender->address);
    for (size_t i = 0; i < CW_COUNT(record->tracks); i++)
        cw_drip_track_thin(&record->tracks[i], OVERVIEW_POINTS);
    document->overview->rows[place] = row;
    document->overview->plotted[place] = plotted;
}

/* ---- The overview ---- */

static bool same_aircraft(const overview_row *a, const overview_row *b)
{
    return a->proved && b->proved && strcmp(a->id.text, b->id.text) == 0;
}

static int by_aircraft(const void *left, const void *right)
{
    const overview_row *a = left, *b = right;
    int order = a->proved != b->proved ? b->proved - a->proved
                : a->proved            ? strcmp(a->id.text, b->id.text)
                                       : 0;
    return order ? order : (a->number > b->number) - (a->number < b->number);
}

/* The senders that proved one DET share its cell. */
static void print_rows(overview_row *rows, size_t count)
{
    qsort(rows, count, sizeof *rows, by_aircraft);
    puts(
        "<div class=\"wide\"><table><tr><th>Aircraft<th>Sender<th>State<th>Address<th>From<th>For");
    for (size_t i = 0, shared = 0; i < count; i++, shared--) {
        fputs("<tr>", stdout);
        if (!shared) {
            for (shared = 1; i + shared < count && same_aircraft(&rows[i], &rows[i + shared]);)
                shared++;
            printf("<td rowspan=\"%zu\"><bdi>", shared);
            cw_drip_print_markup(rows[i].id.text);
            fputs(rows[i].proved ? "</bdi>" : "</bdi> <small>not proved</small>", stdout);
        }
        printf("<td><a href=\"#sender-%" PRIu64 "\">%" PRIu64 "</a><td>", rows[i].number,
               rows[i].number);
        print_state(rows[i].state);
        cw_duration length = rows[i].last - rows[i].first;
        printf("<td>%s<td>%s<td>%s\n", rows[i].address.text, second_of(rows[i].first).text,
               cw_format_duration(length - length % CW_SECOND).text);
    }
    puts("</table></div>");
}

static void finish(cw_drip_document *document)
{
    overview *all = document->overview;
    size_t count = CW_MIN(document->items, OVERVIEW_MAX);
    printf("<header id=\"overview\"><h1>Remote ID report</h1><p>%zu sender%s heard.\n",
           document->items, document->items == 1 ? " was" : "s were");
    if (count < document->items)
        printf("This overview has %zu of them; each has its section below.\n", count);
    if (document->faults)
        printf("The input had %zu fault%s, so something may be missing.\n", document->faults,
               document->faults == 1 ? "" : "s");
    cw_drip_print_plot(all->plotted, count);
    if (count)
        print_rows(all->rows, count);
    puts("</header></body></html>");
    for (size_t i = 0; i < count; i++)
        cw_drip_record_free(all->plotted[i].record);
    free(all);
}

const cw_drip_format cw_drip_html = {begin, write_sender, finish};
