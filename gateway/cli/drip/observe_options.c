#include "gateway/cli/drip/observe_options.h"

#include <math.h>

#include "base/scan.h"
#include "gateway/cli/drip/keys.h"

enum {
    DNS_PORT = 53,
    DEFAULT_RANGE = 10000,
};

/* Reads a number, and any spaces after it. */
static bool scan_number(cw_scan *scan, double *value)
{
    char *end;
    *value = strtod(scan->at, &end);
    bool found = end != scan->at && isfinite(*value);
    scan->at = CW_MIN(end, scan->end);
    cw_scan_spaces(scan);
    return found;
}

static bool parse_position(const char *text, cw_observe_options *options)
{
    cw_scan scan = cw_scan_trimmed(text);
    return scan_number(&scan, &options->latitude) && cw_scan_take(&scan, ",") &&
           scan_number(&scan, &options->longitude) && !cw_scan_left(scan) &&
           fabs(options->latitude) <= 90 && fabs(options->longitude) <= 180;
}

static bool parse_range(const char *text, double *metres)
{
    cw_scan scan = cw_scan_trimmed(text);
    if (!scan_number(&scan, metres))
        return false;
    if (cw_scan_take(&scan, "km"))
        *metres *= 1000;
    else
        cw_scan_take(&scan, "m");
    return !cw_scan_left(scan) && *metres >= 1;
}

static bool read_place(const cw_arguments *arguments, cw_observe_options *options, cw_error *error)
{
    const char *position = cw_argument(arguments, "position");
    const char *range = cw_argument(arguments, "range");
    if (!position)
        return !range || cw_fail(error, "--range needs --position");
    options->range = DEFAULT_RANGE;
    if (!parse_position(position, options))
        return cw_fail(error, "--position: expected latitude and longitude, as in 47.3977,8.5456");
    return !range || parse_range(range, &options->range) ||
           cw_fail(error, "--range: expected a distance, as in 800m or 2km");
}

static bool read_view(const cw_arguments *arguments, cw_observe_options *options, cw_error *error)
{
    static const struct view_option {
        const char *name;
        cw_drip_view view;
        const cw_drip_format *format;
    } views[] = {
        {"json", CW_DRIP_VIEW_JSON, NULL},
        {"geojson", CW_DRIP_VIEW_DOCUMENT, &cw_drip_geojson},
        {"kml", CW_DRIP_VIEW_DOCUMENT, &cw_drip_kml},
        {"html", CW_DRIP_VIEW_DOCUMENT, &cw_drip_html},
        {"by-aircraft", CW_DRIP_VIEW_TABLE, NULL},
    };
    const char *chosen = NULL;
    for (const struct view_option *each = views; each < views + CW_COUNT(views); each++) {
        if (!cw_argument(arguments, each->name))
            continue;
        if (chosen)
            return cw_fail(error, "give --%s or --%s, not both", chosen, each->name);
        chosen = each->name;
        options->view = each->view;
        options->format = each->format;
    }
    return true;
}

static bool check_combination(const cw_arguments *arguments, cw_error *error)
{
    static const char *const of_reports[] = {"report-every", "report-lifetime"};
    if (cw_argument(arguments, "at") && cw_argument(arguments, "interface"))
        return cw_fail(error, "give --at or --interface, not both");
    for (size_t i = 0; i < CW_COUNT(of_reports); i++)
        if (cw_argument(arguments, of_reports[i]) && !cw_argument(arguments, "report-to"))
            return cw_fail(error, "--%s needs --report-to", of_reports[i]);
    return arguments->operand_count || cw_argument(arguments, "interface") ||
           cw_fail(error, "name a file, - for standard input, or an --interface");
}

bool cw_observe_options_read(const cw_arguments *arguments, cw_observe_options *options,
                             cw_error *error)
{
    const char *resolver = cw_argument(arguments, "resolver");
    *options = (cw_observe_options){.at = CW_NEVER};
    if (resolver && !cw_address_parse(resolver, DNS_PORT, &options->resolver, error))
        return cw_fail_in(error, "--resolver");
    return read_view(arguments, options, error) && check_combination(arguments, error) &&
           read_place(arguments, options, error) &&
           cw_drip_option_time(arguments, "at", &options->at, error) &&
           cw_drip_option_duration(arguments, "tolerance", &options->tolerance, error) &&
           cw_option_uint(arguments, "max-senders", 1, UINT32_MAX, &options->max_senders, error);
}

static bool add_key(cw_drip_observer *observer, const cw_drip_public *given, cw_drip_trust trust,
                    cw_error *error)
{
    cw_drip_problem problem;
    return cw_drip_observer_add_key(observer, &given->det, given->key, trust, &problem) ||
           cw_fail(error, "%s", problem.message);
}

static bool add_keys(const cw_arguments *arguments, const char *option, cw_drip_observer *observer,
                     cw_error *error)
{
    bool anchors = strcmp(option, "anchor") == 0, added = true;
    const char *word;
    for (size_t nth = 0; added && (word = cw_argument_nth(arguments, option, nth)); nth++) {
        size_t count;
        cw_drip_public *keys = cw_drip_public_find(word, &count, error);
        added = keys || cw_fail_in(error, "--%s", option);
        for (size_t i = 0; added && i < count; i++) {
            cw_drip_trust trust = keys[i].trusted ? CW_DRIP_TRUSTED_ANCHOR : CW_DRIP_ANCHOR;
            added =
                keys[i].trusted && !anchors
                    ? cw_fail(error,
                              "--key vouches for nothing: put a trusted key in an --anchor file")
                    : add_key(observer, &keys[i], anchors ? trust : CW_DRIP_KEY_ONLY, error);
        }
        free(keys);
    }
    return added;
}

bool cw_observe_options_add_keys(const cw_arguments *arguments, cw_drip_observer *observer,
                                 cw_error *error)
{
    return add_keys(arguments, "anchor", observer, error) &&
           add_keys(arguments, "key", observer, error);
}
