#include <errno.h>
#include <ftw.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/file.h"
#include "tests/unit/support/test.h"

#define BYTES(literal)                                  \
    {                                                   \
        (const uint8_t *)(literal), sizeof(literal) - 1 \
    }

static char scratch[] = "/tmp/causeway-test-XXXXXX";

static int remove_entry(const char *path, const struct stat *status, int kind, struct FTW *walk)
{
    return remove(path);
}

static void remove_scratch(void)
{
    nftw(scratch, remove_entry, 8, FTW_DEPTH | FTW_PHYS);
}

static void enter_scratch(void)
{
    ck_assert(mkdtemp(scratch) && atexit(remove_scratch) == 0 && chdir(scratch) == 0);
}

TEST(a_file_is_created_once_and_read_within_a_limit)
{
    cw_error error;
    struct stat status;
    enter_scratch();
    ck_assert(cw_file_create("key", 0600, (cw_span)BYTES("12345"), &error));
    ck_assert(stat("key", &status) == 0 && (status.st_mode & 0777) == 0600);
    ck_assert(!cw_file_create("key", 0600, (cw_span)BYTES("other"), &error) && errno == EEXIST);

    cw_buffer *content = cw_file_read("key", 5, &error);
    ck_assert_str_eq((char *)content->data, "12345");
    cw_buffer_release(content);
    ck_assert_ptr_null(cw_file_read("key", 4, &error));
    ck_assert_str_eq(error.message, "key is larger than the limit of 4 bytes");
    ck_assert_ptr_null(cw_file_read("absent", 4, &error));
    assert_contains(error.message, "cannot read absent: No such file");
    ck_assert_ptr_null(cw_file_read(".", 4, &error));
    assert_contains(error.message, "Is a directory");
}

TEST(an_endless_file_meets_the_limit)
{
    cw_error error;
    ck_assert_ptr_null(cw_file_read("/dev/zero", 100000, &error));
    assert_contains(error.message, "larger than the limit");
}

TEST(a_pipe_is_read_to_its_end)
{
    uint8_t bytes[4096];
    uint64_t seed = 1;
    int ends[2];
    test_random_fill(&seed, bytes, sizeof bytes);
    ck_assert(pipe(ends) == 0 && dup2(ends[0], STDIN_FILENO) == STDIN_FILENO);
    ck_assert(cw_file_write_all(ends[1], (cw_span){bytes, sizeof bytes}) && close(ends[1]) == 0);
    cw_buffer *content = cw_file_read("-", sizeof bytes, NULL);
    ck_assert(cw_span_equal(cw_buffer_span(content), (cw_span){bytes, sizeof bytes}));
    cw_buffer_release(content);
}

TEST(folders_are_made_with_their_parents)
{
    cw_error error;
    struct stat status;
    enter_scratch();
    ck_assert(cw_file_make_folder("a/b/c", 0700, &error));
    ck_assert(cw_file_make_folder("a/b/c", 0700, &error));
    ck_assert(stat("a/b/c", &status) == 0 && (status.st_mode & 0777) == 0700);
    ck_assert(cw_file_make_folder("d/e/", 0700, &error));
    ck_assert(stat("d/e", &status) == 0 && (status.st_mode & 0777) == 0700);
    ck_assert(cw_file_create("plain", 0600, (cw_span)BYTES(""), &error));
    ck_assert(!cw_file_make_folder("plain", 0700, &error));
    ck_assert_str_eq(error.message, "plain is not a folder");
}

static const struct {
    cw_span saved;
    const char *result;
} texts[] = {
    {BYTES(""), ""},
    {BYTES("\xef\xbb\xbfx\r\n\r\n\xc3\xa9\ry\n"), "x\n\n\u00e9\ny\n"},
    {BYTES("\xff\xfex\0\r\0\n\0\xac\x20"), "x\n\u20ac"},
    {BYTES("\xfe\xff\0x\xd8\x3d\xde\xf0"), "x\U0001f6f0"},
    {BYTES("x\0y\0"), "xy"},
    {BYTES("\0x\0y"), "xy"},
    {BYTES("x\r\ny\r\n\xe9t"), "line 3 is not UTF-8 text: save the file as UTF-8"},
    {BYTES("xy\n\0"), "line 2 is not UTF-8 text: save the file as UTF-8"},
    {BYTES("\xff\xfe\n\0\x3d\xd8x\0"), "line 2 is not UTF-16LE text: save the file as UTF-8"},
    {BYTES("\xfe\xff\0x\0"), "line 1 is not UTF-16BE text: save the file as UTF-8"},
};

TEST_ROWS(text_decodes_as_editors_save_it, CW_COUNT(texts))
{
    cw_error error;
    cw_buffer *text = cw_file_decode_text(texts[row].saved, &error);
    ck_assert_str_eq(text ? (char *)text->data : error.message, texts[row].result);
    ck_assert(!text || text->size == strlen(texts[row].result));
    cw_buffer_release(text);
}
