#include "fib/match.h"

#include "base/memory.h"
#include "fib/opening.h"

static const struct {
    const char *name, *text;
} verdicts[CW_FIB_VERDICTS] = {
    [CW_FIB_CHOSEN] = {"chosen", "chosen"},
    [CW_FIB_NO_ROUTE] = {"no_route", "no route matches"},
    [CW_FIB_DENIED] = {"policy", "denied by import policy"},
    [CW_FIB_OUT_OF_WINDOW] = {"window", "not valid at that time"},
    [CW_FIB_OWN_PATTERN] = {"own_pattern", "leaves the domain, which advertises this node itself"},
    [CW_FIB_ANNOUNCE_ONLY] = {"announce_only", "only an advertisement, with nowhere to forward to"},
    [CW_FIB_UNRESOLVED] = {"unresolved", "no link or route leads to its gateway"},
    [CW_FIB_TOO_LARGE] = {"size", "the bundle is too large for it"},
    [CW_FIB_WAITING] = {"waiting", "its link cannot be used now"},
    [CW_FIB_LOST_STALE] = {"stale", "stale, as its peer was lost"},
    [CW_FIB_LOST_SCORE] = {"score", "a less specific pattern"},
    [CW_FIB_LOST_LATER] = {"later", "holds bundles, and another route delivers sooner"},
    [CW_FIB_LOST_SOURCE] = {"source", "a neighbor or a configured route comes first"},
    [CW_FIB_LOST_PREFERENCE] = {"preference", "a lower local preference"},
    [CW_FIB_LOST_PATH] = {"path_length", "a longer path"},
    [CW_FIB_LOST_METRIC] = {"metric", "a higher metric than another from its origin"},
    [CW_FIB_LOST_AGE] = {"age", "newer than an equal route"},
};

const char *cw_fib_verdict_name(cw_fib_verdict verdict)
{
    return verdicts[verdict].name;
}

const char *cw_fib_verdict_text(cw_fib_verdict verdict)
{
    return verdicts[verdict].text;
}

cw_window cw_fib_match_window(const cw_fib_match *match)
{
    const cw_route_attributes *route = match->attributes;
    cw_window window = {route->window.from, cw_route_taken_until(match->routes, route, CW_NEVER)};
    if (match->last == route)
        return window;
    return (cw_window){CW_MAX(window.from, match->last->window.from),
                       CW_MIN(window.until, match->last->window.until)};
}
