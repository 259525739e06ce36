/* These tests cover arenas, buffers and chains. */
#include <stdalign.h>

#include "base/arena.h"
#include "base/chain.h"
#include "tests/unit/support/test.h"

TEST(arena_blocks_are_zeroed_aligned_and_apart)
{
    uint64_t seed = 1;
    cw_arena arena = {0};
    const char *first = cw_arena_strndup(&arena, "abcdef", 3);
    for (int i = 0; i < 500; i++) {
        size_t size = test_random_below(&seed, i % 50 ? 200 : 50000);
        uint8_t *block = cw_arena_alloc(&arena, size);
        REQUIRE((uintptr_t)block % alignof(max_align_t) == 0);
        REQUIRE(memchr(block, 0xff, size) == NULL);
        memset(block, 0xff, size);
    }
    ck_assert_str_eq(first, "abc");
    cw_arena_free(&arena);
    ck_assert_ptr_null(arena.newest);
}

TEST(a_buffer_grows_and_survives_a_refusal)
{
    cw_buffer *buffer = NULL;
    for (int i = 0; i < 1000; i++)
        REQUIRE(cw_buffer_append(&buffer, (cw_span){(const uint8_t *)"abc", 3}));
    ck_assert(!cw_buffer_reserve(&buffer, SIZE_MAX));
    ck_assert_ptr_null(cw_buffer_new(SIZE_MAX));
    ck_assert_uint_eq(buffer->size, 3000);
    ck_assert_mem_eq(buffer->data + 2994, "abcabc", 6);

    cw_buffer *copy = cw_buffer_copy(cw_buffer_span(buffer));
    ck_assert(cw_span_equal(cw_buffer_span(copy), cw_buffer_span(buffer)));
    ck_assert_uint_eq(cw_buffer_retain(copy)->references, 2);
    cw_buffer_release(copy);
    cw_buffer_release(buffer);
    cw_buffer_release(copy); /* NOLINT(clang-analyzer-unix.Malloc): it had two references */
}

TEST(a_buffer_keeps_its_bytes_as_it_grows_into_huge_pages)
{
    cw_buffer *buffer = NULL;
    for (uint8_t mebibytes = 1; mebibytes <= 9; mebibytes++) {
        size_t size = (size_t)mebibytes << 20;
        ck_assert(cw_buffer_reserve(&buffer, size));
        buffer->data[size - 1] = mebibytes;
    }
    for (size_t mebibytes = 1; mebibytes <= 9; mebibytes++)
        ck_assert_uint_eq(buffer->data[(mebibytes << 20) - 1], mebibytes);
    cw_buffer_release(buffer);
}

TEST(every_slice_of_a_chain_reads_as_the_flat_bytes)
{
    static const char *const parts[] = {"abc", "", "d", "efghi", "jk"};
    cw_chain chain = {0};
    for (size_t i = 0; i < CW_COUNT(parts); i++)
        cw_chain_add(&chain, (cw_span){(const uint8_t *)parts[i], strlen(parts[i])});
    ck_assert_uint_eq(chain.size, 11);

    for (size_t offset = 0; offset <= chain.size; offset++) {
        for (size_t size = 0; offset + size <= chain.size; size++) {
            uint8_t bytes[11];
            cw_chain slice = cw_chain_slice(&chain, offset, size);
            cw_chain_read(&slice, 0, bytes, size);
            REQUIRE(slice.size == size && memcmp(bytes, &"abcdefghijk"[offset], size) == 0);
        }
    }
}

TEST(integers_are_big_endian_at_any_alignment)
{
    uint8_t bytes[15] = {0};
    cw_store_be16(bytes + 1, 0x0102);
    cw_store_be32(bytes + 3, 0x03040506);
    cw_store_be64(bytes + 7, 0x0708090a0b0c0d0e);
    for (size_t i = 0; i < sizeof bytes; i++)
        ck_assert_uint_eq(bytes[i], i);
    ck_assert_uint_eq(cw_load_be16(bytes + 3), 0x0304);
    ck_assert_uint_eq(cw_load_be32(bytes + 1), 0x01020304);
    ck_assert_uint_eq(cw_load_be64(bytes + 1), 0x0102030405060708);
}
