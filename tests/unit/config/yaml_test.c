#include <stdio.h>

#include "config/yaml/tree.h"
#include "tests/unit/support/test.h"

static cw_arena arena;

static void print(FILE *out, const cw_yaml *node)
{
    if (node->key)
        fprintf(out, "%s=", node->key);
    if (node->kind == CW_YAML_NULL || node->kind == CW_YAML_SCALAR) {
        fputs(node->kind == CW_YAML_NULL ? "(null)" : node->text, out);
        return;
    }
    fputc(node->kind == CW_YAML_LIST ? '[' : '{', out);
    for (size_t i = 0; i < node->count; i++) {
        fputs(i ? " " : "", out);
        print(out, &node->children[i]);
    }
    fputc(node->kind == CW_YAML_LIST ? ']' : '}', out);
}

/* Returns the tree in short, or "LINE: cause". */
static const char *outcome(const char *text)
{
    static char result[1024];
    cw_yaml root;
    cw_error error;
    FILE *out = fmemopen(result, sizeof result, "w");
    if (cw_yaml_parse(text, &arena, &root, &error))
        print(out, &root);
    else
        fprintf(out, "%u: %s", root.line, error.message);
    fclose(out);
    cw_arena_free(&arena);
    return result;
}

static const char *const trees[][2] = {
    {"", "(null)"},
    {"---\n---\na: 1\n...\n---\n", "{a=1}"},
    {"a:\nb: ~\nc: 'null'\nd: !!str 1\ne: []", "{a=(null) b=(null) c=null d=1 e=[]}"},
    {"- 02:00:00:00:00:02\n- ipn:1.[2-3]\n- ipn:*", "[02:00:00:00:00:02 ipn:1.[2-3] ipn:*]"},
    {"a: [ipn:1.*, dtn://*.org]", "{a=[ipn:1.* dtn://*.org]}"},
    {"a:\t1\n\t\n\t# note\nb: 2\t\n\t", "{a=1 b=2}"},
    {"a:\u00a01\u00a0\nb:\n\u00a0\u00a0-\u00a0x\u00a0y", "{a=1 b=[x\u00a0y]}"},
    {"[&x 1, *x, &x [2], *x]", "[1 1 [2] [2]]"},
    {"- &x {a: 1, b: 2}\n- {b: 3, <<: *x}\n- {<<: *x, b: 4}", "[{a=1 b=2} {b=3 a=1} {b=4 a=1}]"},
    {"[&x {a: 1}, &y {a: 2, b: 2}, {<<: [*x, *y]}]", "[{a=1} {a=2 b=2} {a=1 b=2}]"},
    {"[&x {a: 1}, &y {<<: *x}, {<<: *y}]", "[{a=1} {a=1} {a=1}]"},
};

TEST_ROWS(documents_become_trees, CW_COUNT(trees))
{
    ck_assert_str_eq(outcome(trees[row][0]), trees[row][1]);
}

static const char *const faults[][3] = {
    {"a: 1\nb: 2\na: 3", "3: ", "'a' is repeated from line 1"},
    {"a: 1\n---\nb: 2", "3: ", "second YAML document"},
    {"a:\n\tb: 1", "2: ", "use spaces"},
    {"a:\n  b: 1\n\tc: 2", "3: ", "use spaces"},
    {"a:\n  -\tb", "2: ", "use spaces"},
    {"a: 1\nb: [::1]:4556 # here", "2: ", "write \"[::1]:4556\""},
    {"a:\n  - b: [2001:db8::1]:4556\n    c: 1", "2: ", "write \"[2001:db8::1]:4556\""},
    {"a: {b: [fe80::1%eth0]:1, c: 2}", "1: ", "write \"[fe80::1%eth0]:1\""},
    {"a: [ipn:1.[10-13]]", "1: ", "write \"ipn:1.[10-13]\""},
    {"a: [ipn:2.*,\n  ipn:1.[10-13].*, x]", "2: ", "write \"ipn:1.[10-13].*\""},
    {"a: *", "1: ", "write \"*\""},
    {"a:\n  - *.example.org", "2: ", "write \"*.example.org\""},
    {"a: *b", "1: ", "no complete &b"},
    {"a: &b [*b]", "1: ", "no complete &b"},
    {"a: 1\nb:2\nc: 3", "2: ", "write 'b: 2'"},
    {"a:1\nb: 2", "1: ", "write 'a: 1'"},
    {"a: 1\nb = 2\nc: 3", "2: ", "'key: value'"},
    {"a: 1\nb: \"x\nc: 3\n", "2: ", "close the quote"},
    {"a: [1,\nb: 2\n", "1: ", "close the quote or bracket"},
    {"a:\n    b: 1\n  c: 2", "3: ", "indented"},
    {"a: 1\n  b: 2", "2: ", "indentation"},
    {"a: \"C:\\keys\"", "1: ", "single quotes"},
    {"```yaml\na: 1\n```", "1: ", "Markdown fence"},
    {"a: @b", "1: ", "in quotes"},
    {"a: !include b", "1: ", "!include is not supported"},
    {"a: \"x\\0y\"", "1: ", "NUL"},
    {"a: 1\nb: \x1b[2J", "2: ", "U+001B"},
    {"[a]: 1", "1: ", "a key must be a word"},
    {"a: 1\n<<: 2", "2: ", "merges a mapping"},
};

TEST_ROWS(faults_have_a_line_and_a_fix, CW_COUNT(faults))
{
    const char *result = outcome(faults[row][0]);
    ck_assert_msg(strstr(result, faults[row][1]) == result, "wrong line: %s", result);
    assert_contains(result, faults[row][2]);
}

TEST(values_have_the_line_of_their_key_or_item)
{
    cw_yaml root;
    ck_assert(cw_yaml_parse("# note\na:\n  - &x 1\n\n  - *x\n", &arena, &root, NULL));
    const cw_yaml *list = cw_yaml_find(&root, "a");
    ck_assert(list->line == 2 && list->children[0].line == 3 && list->children[1].line == 5);
    ck_assert_ptr_eq(cw_yaml_at(&root, "b"), &root);
    cw_arena_free(&arena);
}

TEST(an_alias_bomb_is_refused)
{
    char text[1024] = "a: &a [x]\n";
    for (int name = 'b'; name <= 'z'; name++)
        sprintf(strchr(text, '\0'), "%c: &%c [*%c, *%c, *%c]\n", name, name, name - 1, name - 1,
                name - 1);
    assert_contains(outcome(text), "once its aliases are expanded");
}

TEST(nesting_and_keys_are_bounded)
{
    static char text[1 << 20];
    memset(text, '[', CW_YAML_DEPTH_MAX);
    memset(text + CW_YAML_DEPTH_MAX, ']', CW_YAML_DEPTH_MAX);
    ck_assert_str_eq(outcome(text), text);
    memset(text, '[', sizeof text - 1);
    ck_assert_str_eq(outcome(text), "1: values are nested more than 32 deep");

    char *end = text;
    for (int i = 0; i <= CW_YAML_KEYS_MAX; i++)
        end += sprintf(end, "k%d: 1\n", i);
    ck_assert_str_eq(outcome(text), "129: a mapping has more than 128 keys");
}

/* Each text ends in a slip of syntax, which must never be reached. */
TEST(an_endless_collection_is_refused_at_its_limit)
{
    static char text[2 * CW_YAML_ITEMS_MAX + 4096] = "[";
    char *end = text + 1;
    for (int i = 0; i < CW_YAML_ITEMS_MAX + 1000; i++)
        end = stpcpy(end, "1,");
    ck_assert_str_eq(outcome(text), "1: a list has more than 2000000 items");

    end = text;
    for (int i = 0; i < 2 * CW_YAML_KEYS_MAX; i++)
        end += sprintf(end, "k%d: 1\n", i);
    stpcpy(end, "@");
    ck_assert_str_eq(outcome(text), "129: a mapping has more than 128 keys");

    end = text;
    for (int i = 0; i < 2 * CW_YAML_TAG_DIRECTIVES_MAX; i++)
        end += sprintf(end, "%%TAG !t%d! x\n", i);
    assert_contains(outcome(text), "17: the file has more than 16 %TAG");
}
