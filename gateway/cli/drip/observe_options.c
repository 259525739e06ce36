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

static bool check_combination(const cw_arguments *arguments, cw_error *error)
{
    static const char *const exclusive[][2] = {{"json", "geojson"}, {"at", "interface"}};
    static const char *const of_reports[] = {"report-every", "report-lifetime"};
    for (size_t i = 0; i < CW_COUNT(exclusive); i++)
        if (cw_argument(arguments, exclusive[i][0]) && cw_argument(arguments, exclusive[i][1]))
            return cw_fail(error, "give --%s or --%s, not both", exclusive[i][0], exclusive[i][1]);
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
    if (cw_argument(arguments, "json"))
        options->view = CW_DRIP_VIEW_JSON;
    if (cw_argument(arguments, "geojson"))
        options->view = CW_DRIP_VIEW_MAP;
    if (resolver && !cw_address_parse(resolver, DNS_PORT, &options->resolver, error))
        return cw_fail_in(error, "--resolver");
    return check_combination(arguments, error) && read_place(arguments, options, error) &&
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

static bool add_anchors(cw_drip_observer *observer, const char *path, cw_error *error)
{
    size_t count;
    cw_drip_public *anchors = cw_drip_public_load(path, &count, error);
    bool added = anchors != NULL;
    for (size_t i = 0; added && i < count; i++)
        added = add_key(observer, &anchors[i],
                        anchors[i].trusted ? CW_DRIP_TRUSTED_ANCHOR : CW_DRIP_ANCHOR, error);
    free(anchors);
    return added;
}

bool cw_observe_options_add_keys(const cw_arguments *arguments, cw_drip_observer *observer,
                                 cw_error *error)
{
    const char *text;
    for (size_t nth = 0; (text = cw_argument_nth(arguments, "anchor", nth)); nth++)
        if (!add_anchors(observer, text, error))
            return false;
    for (size_t nth = 0; (text = cw_argument_nth(arguments, "key", nth)); nth++) {
        cw_drip_public given;
        if (!cw_drip_public_parse(text, &given, error))
            return cw_fail_in(error, "--key");
        if (given.trusted)
            return cw_fail(error,
                           "--key vouches for nothing: put a trusted key in an --anchor file");
        if (!add_key(observer, &given, CW_DRIP_KEY_ONLY, error))
            return false;
    }
    return true;
}
