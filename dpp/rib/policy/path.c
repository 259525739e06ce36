#include "dpp/rib/policy/path.h"

#include <string.h>
#include <strings.h>

cw_eid cw_path_domain_eid(const char *domain)
{
    static const char scheme[] = "dtn://";
    if (strncasecmp(domain, scheme, strlen(scheme)) == 0)
        domain += strlen(scheme);
    size_t length = (size_t)(strchrnul(domain, '/') - domain);
    if (length && domain[length - 1] == '.')
        length--;
    return (cw_eid){CW_EID_DTN, .dtn = {domain, "", (uint8_t)length, 0}};
}

bool cw_path_same_domain(const char *a, const char *b)
{
    return cw_path_has(&a, 1, b);
}

uint64_t cw_path_hash_domain(const char *domain)
{
    cw_eid name = cw_path_domain_eid(domain);
    return cw_eid_hash(&name);
}

bool cw_path_has(const char *const *path, size_t length, const char *domain)
{
    cw_eid wanted = cw_path_domain_eid(domain);
    for (size_t i = 0; i < length; i++) {
        cw_eid name = cw_path_domain_eid(path[i]);
        if (cw_eid_same_node(&name, &wanted))
            return true;
    }
    return false;
}
