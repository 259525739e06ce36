#include "fib/route.h"

const char *const cw_route_kind_names[CW_ROUTE_KINDS] = {
    [CW_ROUTE_NEIGHBOR] = "neighbor", [CW_ROUTE_STATIC] = "static",
    [CW_ROUTE_PLAN] = "plan",         [CW_ROUTE_ADVERTISED] = "advertised",
    [CW_ROUTE_INTERNAL] = "internal", [CW_ROUTE_EXTERNAL] = "external",
};

const cw_route *cw_route_visible(const cw_route *route)
{
    while (route && cw_route_is_gone(route->attributes))
        route = route->next;
    return route;
}

const cw_route *cw_route_next(const cw_route *route)
{
    return cw_route_visible(route->next);
}
