#include "config/yaml/syntax.h"

#include <ctype.h>
#include <string.h>

#include "base/memory.h"

enum {
    LINE_SHOWN_MAX = 200
};

/* An excerpt is the start of one line of the file, without its comment. */
typedef struct excerpt {
    char text[LINE_SHOWN_MAX + 1];
} excerpt;

/* Text pasted from a web page has no-break spaces where it indents, and after a colon or a dash. */
static void mend_no_break_spaces(char *text)
{
    static const char no_break[] = "\u00a0";
    char *to = text;
    for (const char *from = text; *from;) {
        bool mend = *from == no_break[0] && from[1] == no_break[1] &&
                    (to == text || strchr("\n :-,", to[-1]) || strchr("\n #", from[2]));
        *to++ = mend ? ' ' : *from;
        from += mend ? strlen(no_break) : 1;
    }
    *to = '\0';
}

/* YAML allows tabs on a line that is blank or only a comment, but libyaml does not. */
static void mend_idle_tabs(char *text)
{
    for (char *line = text; *line; line += *line == '\n') {
        size_t indent = strspn(line, " \t");
        if (strchr("#\n", line[indent]))
            memset(line, ' ', indent);
        line = strchrnul(line, '\n');
    }
}

char *cw_yaml_mend_spaces(const char *text)
{
    if (!strchr(text, '\t') && !strstr(text, "\u00a0"))
        return NULL;
    char *copy = cw_strdup(text);
    mend_no_break_spaces(copy);
    mend_idle_tabs(copy);
    return copy;
}

static excerpt excerpt_at(const char *text, size_t line_index)
{
    for (; line_index && *text; line_index--) {
        text = strchrnul(text, '\n');
        text += *text == '\n';
    }
    excerpt line = {""};
    memcpy(line.text, text, CW_MIN(strcspn(text, "\n"), LINE_SHOWN_MAX));
    char *comment = strstr(line.text, " #");
    if (comment)
        *comment = '\0';
    return line;
}

size_t cw_yaml_line_index(const char *text, size_t offset)
{
    size_t line_index = 0;
    for (size_t at = 0; at < offset && text[at]; at++)
        line_index += text[at] == '\n';
    return line_index;
}

/* Finds a bare word that YAML takes for syntax: [::1]:4556, ipn:1.[2-3] in a [list], or *. */
static bool explain_bare_word(const char *line, cw_error *error)
{
    for (const char *word = line; *word; word += strcspn(word, " ,")) {
        word += strspn(word, " ,{");
        /* A bracket opens a list, unless it opens an IPv6 address. */
        if (*word == '[' && word[1 + strspn(word + 1, "0123456789abcdefABCDEF")] != ':')
            word++;
        size_t length = strcspn(word, " ,}");
        const char *open = memchr(word, '[', length);
        bool star = *word == '*' && !isalnum((unsigned char)word[1]);
        if (*word == '"' || *word == '\'' || !(star || (open && memchr(word, ':', length))))
            continue;
        const char *close = open ? memchr(open, ']', length - (size_t)(open - word)) : NULL;
        if (open && !close)
            continue;
        if (word[length - 1] == ']' && word + length - 1 != close)
            length--; /* That bracket ends the list. */
        cw_error_set(error,
                     "YAML takes the '%c' in %.*s for its own syntax: write \"%.*s\", in "
                     "quotes",
                     star ? '*' : '[', (int)length, word, (int)length, word);
        return true;
    }
    return false;
}

static bool explain_tab(const char *line, cw_error *error)
{
    if (!memchr(line, '\t', strspn(line, " \t-")))
        return false;
    cw_error_set(error, "a tab indents this line, which YAML forbids: use spaces");
    return true;
}

static bool explain_missing_space(const char *line, cw_error *error)
{
    const char *key = line + strspn(line, " ");
    int length = (int)strspn(key, "abcdefghijklmnopqrstuvwxyz_");
    if (*key == '-' && isalpha((unsigned char)key[1])) {
        cw_error_set(error, "a list item needs a space after its '-'");
        return true;
    }
    if (!length || key[length] != ':' || strchr(" \t", key[length + 1]))
        return false;
    cw_error_set(error, "a key needs a space after its colon: write '%.*s: %s'", length, key,
                 key + length + 1);
    return true;
}

static bool mentions(const char *message, const char *part)
{
    return message && strstr(message, part);
}

unsigned cw_yaml_explain(const yaml_parser_t *parser, const char *text, cw_error *error)
{
    const char *problem = parser->problem ? parser->problem : "out of memory";
    if (parser->error == YAML_READER_ERROR) {
        cw_error_set(error, "%s: remove the character U+%04X", problem,
                     (unsigned)parser->problem_value);
        return (unsigned)cw_yaml_line_index(text, parser->problem_offset) + 1;
    }

    /* These faults show only further on, where something fails to end. */
    bool unclosed = mentions(parser->context, "quoted scalar") || mentions(parser->context, "flow");
    bool no_colon = mentions(parser->context, "simple key");
    bool stray_colon = mentions(problem, "mapping values are not allowed");
    size_t found = parser->problem_mark.line;
    size_t began = unclosed || no_colon ? parser->context_mark.line : found;

    excerpt line = excerpt_at(text, found);
    if (!no_colon && (explain_tab(line.text, error) || explain_bare_word(line.text, error)))
        return (unsigned)found + 1;
    if (stray_colon && found && explain_missing_space(excerpt_at(text, found - 1).text, error))
        return (unsigned)found;
    if (!unclosed && explain_missing_space(excerpt_at(text, began).text, error))
        return (unsigned)began + 1;

    const char *fix = "check that the line is indented like its neighbours";
    if (strncmp(line.text, "```", 3) == 0)
        fix = "remove this Markdown fence";
    else if (mentions(problem, "escape") || mentions(problem, "hexdecimal"))
        fix = "put a value that holds a backslash in single quotes";
    else if (unclosed)
        fix = "close the quote or bracket that opens here";
    else if (no_colon)
        fix = "write each setting as 'key: value'";
    else if (stray_colon)
        fix = "check the indentation, and put a value that holds ': ' or ends in ':' in quotes";
    else if (mentions(problem, "cannot start any token"))
        fix = "put the value in quotes";
    cw_error_set(error, "this is not valid YAML (%s): %s", problem, fix);
    return (unsigned)began + 1;
}
