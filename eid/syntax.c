#include "eid/syntax.h"

#include "base/text.h"

bool cw_syntax_same(const char *a, const char *b, size_t length)
{
    for (size_t i = 0; i < length; i++)
        if (cw_syntax_lower(a[i]) != cw_syntax_lower(b[i]))
            return false;
    return true;
}

bool cw_syntax_accept(cw_syntax *syntax, const char *prefix)
{
    size_t length = strlen(prefix);
    if (syntax->length < length || !cw_syntax_same(syntax->text, prefix, length))
        return false;
    *syntax = (cw_syntax){syntax->text + length, syntax->length - length};
    return true;
}

bool cw_syntax_is(cw_syntax syntax, const char *word)
{
    return cw_syntax_accept(&syntax, word) && !syntax.length;
}

size_t cw_syntax_split(cw_syntax syntax, char separator, cw_syntax *parts, size_t capacity)
{
    size_t count = 0, start = 0;
    for (size_t i = 0; i <= syntax.length; i++) {
        if (i < syntax.length && syntax.text[i] != separator)
            continue;
        if (count < capacity)
            parts[count] = (cw_syntax){syntax.text + start, i - start};
        count++;
        start = i + 1;
    }
    return count;
}

const char *cw_syntax_number(cw_syntax syntax, uint64_t *value)
{
    *value = 0;
    if (!syntax.length)
        return "a number is missing";
    for (size_t i = 0; i < syntax.length; i++) {
        if (syntax.text[i] < '0' || syntax.text[i] > '9')
            return "numbers take decimal digits only";
        if (__builtin_mul_overflow(*value, 10, value) ||
            __builtin_add_overflow(*value, syntax.text[i] - '0', value))
            return "a number does not fit 64 bits";
    }
    return syntax.length > 1 && syntax.text[0] == '0' ? "a number has a leading zero" : NULL;
}

const char *cw_syntax_number32(cw_syntax syntax, uint32_t *value)
{
    uint64_t wide;
    const char *problem = cw_syntax_number(syntax, &wide);
    *value = (uint32_t)wide;
    return !problem && wide > UINT32_MAX ? "an allocator or node does not fit 32 bits" : problem;
}

bool cw_syntax_report(cw_syntax syntax, const char *what, const char *problem, cw_error *error)
{
    char shown[128];
    return !problem ||
           cw_fail(error, "\"%s\" is not a valid %s: %s",
                   cw_text_escape(shown, sizeof shown, syntax.text, syntax.length), what, problem);
}
