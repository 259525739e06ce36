"""libcauseway-drip as its users get it."""

import re

import pytest

from harness import PROJECT
from test_library import STRICT, installed, needed, run, symbols  # noqa: F401

pytestmark = pytest.mark.plain_build_only

EXAMPLE = PROJECT / "examples/drip/drip.c"

# It takes the place of the allocator for the whole process.
COUNTER = """
#include <stdio.h>
#include <stdlib.h>
void *__libc_malloc(size_t), *__libc_calloc(size_t, size_t), *__libc_realloc(void *, size_t);
static unsigned count;
void *malloc(size_t size) { return count++, __libc_malloc(size); }
void *calloc(size_t items, size_t size) { return count++, __libc_calloc(items, size); }
void *realloc(void *old, size_t size) { return count++, __libc_realloc(old, size); }
__attribute__((destructor)) static void report(void) { printf("%u\\n", count); }
"""


@pytest.fixture
def build(installed, tmp_path):  # noqa: F811
    flags = run("env", f"PKG_CONFIG_PATH={installed.lib}/pkgconfig", "pkg-config", "--cflags",
                "--libs", "causeway-drip").split()

    def compile_(source):
        run("cc", "-std=c99", *STRICT, "-x", "c", "-", "-o", tmp_path / "out", *flags,
            f"-Wl,-rpath,{installed.lib}", input=source)
        return tmp_path / "out"
    return compile_


def test_it_offers_what_its_header_declares_and_needs_only_libsodium(installed):  # noqa: F811
    header = (installed.prefix / "include/causeway/drip.h").read_text()
    declared = set(re.findall(r"^CW_DRIP_API [^(]*?(\w+)\(", header, re.M))
    shared = installed.lib / "libcauseway-drip.so"
    assert symbols("--defined-only", "--dynamic", shared) == {
        f"{name}@@CAUSEWAY_DRIP_1" for name in declared}
    assert symbols("--defined-only", "--extern-only", shared.with_suffix(".a")) == declared
    assert needed(shared) == {"libc", "libm", "libsodium"}


@pytest.mark.parametrize("extended", [0, 1])
def test_the_example_is_verified_and_a_longer_flight_allocates_no_more(build, extended):
    source = EXAMPLE.read_text().replace(".send =", f".extended = {extended}, .send =") + COUNTER
    short = run(build(source)).split()
    assert short[-3:-1] == ["unverifiable", "verified"]
    assert run(build(source.replace("second < 10", "second < 25"))).split() == short
