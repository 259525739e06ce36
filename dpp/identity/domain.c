#include "dpp/identity/domain.h"

#include <string.h>
#include <strings.h>

enum {
    LABEL_MAX = 63
};

static char lower(char c)
{
    return c >= 'A' && c <= 'Z' ? (char)(c - 'A' + 'a') : c;
}

static bool check_labels(const char *name, cw_error *error)
{
    for (const char *label = name;; label++) {
        size_t length = strspn(label, "abcdefghijklmnopqrstuvwxyz0123456789-_");
        label += length;
        if (*label != '.' && *label != '\0')
            return cw_fail(error, "a domain holds only ASCII letters, digits, '-', '_' and dots");
        if (length == 0 || length > LABEL_MAX)
            return cw_fail(error, "each label of a domain has 1 to %d characters", LABEL_MAX);
        if (*label == '\0')
            return true;
    }
}

bool cw_domain_parse(const char *text, cw_domain *domain, cw_error *error)
{
    static const char scheme[] = "dtn://";
    size_t length = strlen(text);
    if (strncasecmp(text, scheme, strlen(scheme)) == 0) {
        text += strlen(scheme);
        length = strcspn(text, "/");
    }
    if (length > 0 && text[length - 1] == '.')
        length--;
    if (length > CW_DOMAIN_MAX)
        return cw_fail(error, "a domain has at most %d characters", CW_DOMAIN_MAX);

    cw_domain parsed = {0};
    for (size_t i = 0; i < length; i++)
        parsed.name[i] = lower(text[i]);
    if (!check_labels(parsed.name, error))
        return false;
    *domain = parsed;
    return true;
}
