"""libcauseway as its users get it: installed, and found through pkg-config and CMake."""

import os
import re
import shutil
import subprocess

import pytest

from harness import PROJECT, free_address
from harness.netns import HOST
from harness.process import Process
from harness.program import PROGRAM

pytestmark = pytest.mark.plain_build_only

EXAMPLES = PROJECT / "examples"
HEADERS = sorted(header.name for header in PROJECT.glob("plugins/library/include/causeway/*"))
STRICT = ["-Wall", "-Wextra", "-Werror", "-pedantic-errors"]
run = HOST.run


class Installation:
    def __init__(self, prefix):
        run("cmake", "--install", PROGRAM.parent, "--prefix", prefix)
        self.prefix = prefix
        self.lib = next(prefix.rglob("libcauseway.a")).parent
        self.headers = [prefix / "include/causeway" / name for name in HEADERS]

    def pkg_config(self, *options):
        return run("env", f"PKG_CONFIG_PATH={self.lib}/pkgconfig", "pkg-config", *options,
                   "causeway").split()


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    cache = (PROGRAM.parent / "CMakeCache.txt").read_text()
    if re.search(r"^CAUSEWAY_SANITIZE:\w+=.", cache, re.M):
        pytest.skip("a sanitized library needs a sanitized host")
    return Installation(tmp_path_factory.mktemp("prefix"))


@pytest.fixture(scope="module")
def carrier(installed):
    program = installed.prefix / "carrier"
    run("cc", "-std=c99", *STRICT, EXAMPLES / "carrier/carrier.c", "-o", program,
        *installed.pkg_config("--cflags", "--libs"), f"-Wl,-rpath,{installed.lib}")
    return program


def symbols(*arguments):
    lines = run("nm", "--format=posix", *arguments).splitlines()
    return {line.split()[0] for line in lines if not line.endswith(":") and " A " not in line}


def needed(path):
    return set(re.findall(r"NEEDED.*\[(lib\w+)", run("readelf", "--dynamic", path)))


def test_the_program_is_installed_with_the_library(installed):
    version = installed.pkg_config("--modversion")
    assert run(installed.prefix / "bin/causeway", "--version").split() == ["causeway", *version]


def test_the_version_macros_name_the_release(installed):
    version, = installed.pkg_config("--modversion")
    run("cc", "-fsyntax-only", "-x", "c", "-", *installed.pkg_config("--cflags"),
        input="#include <causeway/common.h>\n"
              f"#if CW_VERSION_NUMBER != CW_VERSION_ENCODE({version.replace('.', ',')})\n"
              "#error common.h and CMakeLists.txt differ\n#endif\n")


def test_both_libraries_offer_exactly_what_the_headers_declare(installed):
    declared = {name for header in installed.headers
                for name in re.findall(r"^CW_API [^(]*?(\w+)\(", header.read_text(), re.M)}
    listed = re.findall(r"(cw_\w+);", (PROJECT / "plugins/library/exports.map").read_text())
    assert declared == set(listed) and "cw_carrier_open" in declared
    assert symbols("--defined-only", "--dynamic", installed.lib / "libcauseway.so") == {
        f"{name}@@CAUSEWAY_{'1.1' if name == 'cw_problem_code' else '1'}" for name in declared}
    assert symbols("--defined-only", "--extern-only", installed.lib / "libcauseway.a") == declared


def test_nothing_of_the_gateway_is_pulled_in(installed):
    shared = installed.lib / "libcauseway.so"
    assert "soname: [libcauseway.so.1]" in run("readelf", "--dynamic", shared)
    assert needed(shared) <= {"libc", "libm", "libuv", "libisal", "libsodium"}
    assert not re.search("grpc|sqlite|ssl|crypto", run("ldd", shared).replace(str(shared), ""))
    wanted = symbols("--undefined-only", installed.lib / "libcauseway.a")
    assert not [name for name in wanted if re.match("cw_|grpc|sqlite|SSL|EVP", name)]
    assert "libgrpc" not in needed(PROGRAM.parent / "tests/follow")


@pytest.mark.parametrize("compiler, language, standard", [("cc", "c", "c99"),
                                                          ("c++", "c++", "c++11")])
def test_each_header_compiles_alone_and_links(installed, tmp_path, compiler, language, standard):
    if not shutil.which(compiler):
        pytest.skip(f"there is no {compiler}")
    calls = {"btpu.h": "cw_framer_free(0)", "carrier.h": "cw_carrier_close(0)",
             "common.h": "cw_version()", "eid.h": "cw_eid_match(0, 0, 0, 0)"}
    for header in installed.headers:
        run(compiler, f"-std={standard}", *STRICT, "-x", language, "-", "-o", tmp_path / "out",
            *installed.pkg_config("--cflags", "--libs"),
            input=f"#include <causeway/{header.name}>\n"
                  f"int main(void) {{ {calls[header.name]}; }}\n")


def test_the_static_library_links_through_pkg_config(installed, tmp_path):
    flags = ["-l:libcauseway.a" if flag == "-lcauseway" else flag
             for flag in installed.pkg_config("--static", "--cflags", "--libs")]
    run("cc", EXAMPLES / "frames/frames.c", "-o", tmp_path / "frames", *flags)
    assert "libcauseway" not in needed(tmp_path / "frames")
    assert run(tmp_path / "frames").startswith("arrived: ")


def test_the_frames_example_builds_through_find_package(installed, tmp_path):
    run("cmake", "-S", EXAMPLES / "frames", "-B", tmp_path, "-G", "Ninja",
        f"-DCMAKE_PREFIX_PATH={installed.prefix}")
    run("cmake", "--build", tmp_path)
    for name in "frames", "frames_static":
        assert re.fullmatch(r"arrived: This stands in .* together again\.\n", run(tmp_path / name))
        assert ("libcauseway" in needed(tmp_path / name)) == (name == "frames")


def listen(cleanup, tmp_path, *command):
    receiver = Process(command, tmp_path / "received")
    cleanup.callback(receiver.stop)
    receiver.wait_until(lambda: "listening" in receiver.log, "the example to listen")
    return receiver


def test_the_carrier_example_speaks_btpu_over_udp(carrier, udp_peer, cleanup, tmp_path):
    peer, address = udp_peer("draft-02"), free_address()
    lines = [f"{number} {os.urandom(1000).hex()}\n" for number in range(20)]
    run(carrier, "send", f"{peer.address},rate=100Mbps,wire=draft-02", input="".join(lines))
    assert [peer.recv_bundle().decode() for _ in lines] == lines

    receiver = listen(cleanup, tmp_path, carrier, "receive", f"{address},wire=draft-02")
    peer.send_bundle(address, lines[0].encode())
    receiver.wait_until(lambda: lines[0] in receiver.log, "the line to arrive")

    taken = subprocess.run([carrier, "receive", address], capture_output=True, text=True)
    assert taken.returncode == 1 and f"cannot listen on {address}" in taken.stderr


def test_the_carrier_example_waits_for_its_ethernet_port(carrier, namespace, cleanup, tmp_path):
    near, far = namespace(), namespace()
    _, mac = near.connect(far, "veth0")
    receiver = listen(cleanup, tmp_path, *far.command(carrier, "receive", "veth0/"))
    near.ip("link set veth0 down")
    reading, writing = os.pipe()
    sender = Process(near.command(carrier, "send", f"veth0/{mac},rate=10Mbps"), tmp_path / "sent",
                     stdin=reading)
    os.close(reading)
    cleanup.callback(sender.stop)
    sender.wait_until(lambda: "is not up yet" in sender.log, "the link to be down")
    command = near.command(carrier, "send", f"veth0/{mac},rate=10Mbps")
    stuck = subprocess.run(command, input="lost\n", capture_output=True, text=True)
    assert stuck.returncode == 1 and re.search("^carrier: .*veth0", stuck.stderr, re.M)
    near.ip("link set veth0 up")
    sender.wait_until(lambda: "is up" in sender.log, "the link to come up")
    with open(writing, "w") as lines:
        lines.write("x" * 3000 + "\n")
    receiver.wait_until(lambda: "x" * 3000 in receiver.log, "the line to arrive")
