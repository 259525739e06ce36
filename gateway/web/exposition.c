#include "gateway/web/exposition.h"

#include <inttypes.h>
#include <stdbool.h>
#include <string.h>

#include "base/text.h"

cw_family cw_family_begin(FILE *out, const char *name, const char *help)
{
    const char *suffix = strrchr(name, '_');
    bool counter = suffix && strcmp(suffix, "_total") == 0;
    fprintf(out, "# HELP causeway_%s %s\n", name, help);
    fprintf(out, "# TYPE causeway_%s %s\n", name, counter ? "counter" : "gauge");
    return (cw_family){out, name};
}

void cw_family_add_sample(cw_family family, uint64_t value, const char *const *labels)
{
    bool labelled = false;
    fprintf(family.out, "causeway_%s", family.name);
    for (; labels[0]; labels += 2) {
        if (!labels[1])
            continue;
        char line[2048], quoted[2 * sizeof line + 2];
        cw_text_escape(line, sizeof line, labels[1], strlen(labels[1]));
        fprintf(family.out, "%c%s=%s", labelled ? ',' : '{', labels[0],
                cw_text_quote(quoted, line));
        labelled = true;
    }
    fprintf(family.out, "%s %" PRIu64 "\n", labelled ? "}" : "", value);
}

void cw_family_single(FILE *out, const char *name, uint64_t value, const char *help)
{
    cw_family_add(cw_family_begin(out, name, help), value, NULL);
}
