"""Each rule of `scripts/lint layers` is shown to fail on a small tree that breaks it."""

import json
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.plain_build_only

LAYERS = Path(__file__).resolve().parents[2] / "scripts/layers.py"


def function(name, calls=None):
    """Returns C that defines one function, and calls another without including its header."""
    if calls:
        return f"void {calls}(void);\nvoid {name}(void) {{ {calls}(); }}\n"
    return f"void {name}(void) {{}}\n"


def include(name):
    return f'#include "{name}"\n'


@pytest.fixture
def lint(tmp_path):
    """lint(files): writes and compiles the files, and returns what the check prints."""
    def run(files):
        build = tmp_path / "build"
        build.mkdir(exist_ok=True)
        files = {"base/other.c": function("other"), **files}
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text)
        commands = []
        for number, source in enumerate(sorted(tmp_path.rglob("*.c"))):
            command = ["cc", "-w", f"-I{tmp_path}", f"-I{tmp_path}/drip/include",
                       "-o", f"{number}.o", "-c", str(source)]
            subprocess.run(command, cwd=build, check=True)
            commands.append({"directory": str(build), "command": shlex.join(command),
                             "file": str(source)})
        (build / "compile_commands.json").write_text(json.dumps(commands))
        result = subprocess.run([sys.executable, LAYERS, tmp_path, build], capture_output=True,
                                text=True)
        assert (result.returncode, result.stderr) == (1 if result.stdout else 0, "")
        return result.stdout
    return run


def test_a_layered_tree_with_a_callback_passes(lint):
    assert lint({
        "base/each.h": '/*\n#include "fib/walk.h"\n*/\nvoid each(void (*visit)(void));\n',
        "base/each.c": include("base/each.h") + "void each(void (*visit)(void)) { visit(); }\n",
        "fib/walk.h": include("base/each.h") + "static inline void none(void) { each(0); }\n",
        "fib/walk.c": include("fib/walk.h") + function("visit") + "void go(void) { each(visit); }",
        "gateway/forward/admit.c": "#include <stdlib.h>\n" + function("admit", calls="go"),
        "gateway/daemon.c": "#include <uv.h>\n" + function("serve", calls="cw_time_now"),
    }) == ""


def test_a_cycle_of_includes_fails(lint):
    assert lint({"fib/a.c": include("fib/b.h"), "fib/a.h": "",
                 "fib/b.c": include("a.h"), "fib/b.h": ""}) == (
        "a cycle:\n    fib/a.c includes fib/b.h\n    fib/b.c includes fib/a.h\n")


def test_a_cycle_of_calls_fails(lint):
    assert lint({"fib/a.c": function("a", calls="b"), "fib/b.c": function("b", calls="c"),
                 "fib/deep/c.c": function("c", calls="a"), "fib/d.c": function("d", calls="a")
                 }).splitlines() == ["a cycle:",
                                     "    fib/a.c refers to b of fib/b.c",
                                     "    fib/b.c refers to c of fib/deep/c.c",
                                     "    fib/deep/c.c refers to a of fib/a.c"]


def test_a_cycle_of_one_call_and_one_include_fails(lint):
    found = lint({"fib/a.h": "void b(void);\n", "fib/a.c": function("a", calls="b"),
                  "fib/b.c": include("fib/a.h") + function("b")})
    assert "fib/a.c refers to b of fib/b.c\n    fib/b.c includes fib/a.h" in found


@pytest.mark.parametrize("folder", ["config", "cla/stream"])
@pytest.mark.parametrize("declaration, definition", [
    ("void load(void (*done)(int),\n          int x);", "void load(void (*done)(int), int x) {}"),
    ("extern const int load[2];", "const int load[2] = {1, 2};")])
def test_a_header_implemented_in_another_folder_fails(lint, folder, declaration, definition):
    assert lint({"cla/a.h": declaration, f"{folder}/a.c": definition}) == (
        f"cla/a.h declares load, but another folder defines it: {folder}/a.c\n")


def test_an_installed_header_belongs_to_the_folder_above_it(lint):
    header = '#ifdef __cplusplus\nextern "C" {\n#endif\nvoid a(void);\nvoid b(void);\n' \
             "#ifdef __cplusplus\n}\n#endif\n"
    assert lint({"drip/include/causeway/drip.h": header,
                 "drip/a.c": "#include <causeway/drip.h>\n" + function("a"),
                 "gateway/b.c": function("b")}) == (
        "drip/include/causeway/drip.h declares b, but another folder defines it: gateway/b.c\n")


@pytest.mark.parametrize("user, used", [("base", "eid"), ("cla", "dpp"), ("drip", "cla"),
                                        ("gateway", "plugins"), ("plugins", "dpp"),
                                        ("gateway", "tests")])
def test_an_include_against_the_order_of_folders_fails(lint, user, used):
    assert lint({f"{user}/a.c": include(f"../{used}/b.h"), f"{used}/b.h": ""}) == (
        f"{user}/a.c includes {used}/b.h, but {user}/ may not use {used}/\n")


def test_a_call_against_the_order_of_folders_fails(lint):
    assert lint({"fib/a.c": function("a", calls="b"), "config/b.c": function("b")}) == (
        "fib/a.c refers to b of config/b.c, but fib/ may not use config/\n")


def test_a_new_top_level_folder_fails(lint):
    assert lint({"extras/a.c": ""}) == "extras/ has no place in the order of folders\n"


@pytest.mark.parametrize("header", ["uv.h", "sqlite3.h", "sys/socket.h", "netinet/in.h", "netdb.h"])
def test_the_forwarder_may_not_include_io(lint, header):
    found = lint({"base/io.h": f"#include <{header}>\n", "cla/link.h": include("base/io.h"),
                  "gateway/forward/direct.c": f"#include <{header}>\n",
                  "gateway/forward/indirect.h": include("cla/link.h")}).splitlines()
    assert [line.split(" /")[0] for line in found] == [
        "gateway/forward/direct.c includes",
        "gateway/forward/indirect.h includes cla/link.h -> base/io.h ->"]
    assert all(line.endswith(f"/{header}, but the forwarder does no I/O") for line in found)


def test_the_forwarder_may_not_include_sockets_through_a_library(lint):
    assert "/ares.h -> " in lint({"gateway/forward/a.c": "#include <ares.h>\n"})


def test_the_forwarder_may_not_call_for_io_time_or_random_numbers(lint):
    names = ["cw_time_now", "cw_ticks_now", "clock_gettime", "time", "cw_random_below", "rand",
             "getrandom", "randombytes_buf", "socket", "sendto", "__recv_chk", "sqlite3_step",
             "uv_now"]
    code = "".join(function(f"f{number}", calls=name) for number, name in enumerate(names))
    found = lint({"gateway/forward/a.c": code + function("fine", calls="cw_time_add")})
    assert [line.split(",")[0] for line in found.splitlines()] == [
        f"gateway/forward/a.c refers to {name}" for name in sorted(names)]
