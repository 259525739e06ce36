"""Causeway as operators get it: from `cmake --install`, from the .deb, and from a clone.

Two tests are slow, and run only when asked:
  CAUSEWAY_TEST_CLONE=1     builds a clone of the last commit with Make, and without Check
  CAUSEWAY_TEST_CHROOT=DIR  installs the .deb in a Debian root that has only its dependencies
test_systemd.py runs the service.
"""

import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest

from harness import PROJECT, causeway, free_address
from harness.netns import HOST
from harness.package import BUILD, PAYLOAD, asked_for, make_package, need, run
from harness.process import Process

pytestmark = pytest.mark.plain_build_only

UNIT = "lib/systemd/system/causeway.service"


@pytest.fixture(scope="module")
def prefix(tmp_path_factory):
    folder = tmp_path_factory.mktemp("installed") / "a prefix"
    run("cmake", "--install", BUILD, "--prefix", folder)
    return folder


def start(cleanup, command, log):
    process = Process(command, log, cwd="/")
    cleanup.callback(process.kill)
    process.wait_until(lambda: "ready" in process.log, "the gateway to be ready")
    return process


def carry_a_file(prefix, folder, cleanup):
    """Between the installed examples of a sender and a receiver."""
    program, address = prefix / "bin/causeway", free_address()
    for name in "receiver.yaml", "sender.yaml":
        example = (prefix / "share/doc/causeway/examples" / name).read_text()
        (folder / name).write_text(example.replace("127.0.0.1:4556", address))
        start(cleanup, [program, "run", "-c", folder / name], folder / f"{name}.log")
    (folder / "file").write_bytes(PAYLOAD)
    HOST.run(program, "send", "-c", folder / "sender.yaml", "--to", "ipn:2.1", folder / "file")
    saved = HOST.run(program, "recv", "-c", folder / "receiver.yaml", "--on", "ipn:2.1",
                     "--count", 1, "--out", folder / "out")
    assert Path(saved.strip()).read_bytes() == PAYLOAD


def commands(*path):
    """Each command's words and its help."""
    text = causeway(*path, "--help").stdout
    yield path, text
    for name in subcommands(text):
        yield from commands(*path, name)


def subcommands(text):
    return re.findall(r"^  (\w+)", text.partition("\nCommands:\n")[2].split("\n\n")[0], re.M)


def complete(prefix, *words, cwd=None):
    script = ('source "$1"; shift; COMP_WORDS=("$@"); COMP_CWORD=$(($# - 1)); '
              '_causeway "$1" "${@: -1}" "${@: -2:1}"; printf "%s\\n" "${COMPREPLY[@]}"')
    said = run("bash", "-c", script, "-", prefix / "share/bash-completion/completions/causeway",
               prefix / "bin/causeway", *words, cwd=cwd)
    return set(said.splitlines()) - {""}


def test_installed_program_carries_a_file(prefix, tmp_path, cleanup):
    carry_a_file(prefix, tmp_path, cleanup)


def test_man_pages_and_completion_have_all_of_the_help(prefix):
    need("groff")
    pages = set((prefix / "share/man/man1").iterdir())
    for path, text in commands():
        page = prefix / "share/man/man1" / ("-".join(["causeway", *path]) + ".1")
        pages.remove(page)
        shown = subprocess.run(["groff", "-man", "-Tascii", "-P-cbou", "-ww", "-rLL=200n", page],
                               capture_output=True, text=True)
        assert shown.stderr == ""
        said = re.sub(r"^(Usage:|Options:|Commands:|Example:|See '.*)", "", text, flags=re.M)
        assert [word for word in said.split() if word not in shown.stdout] == []

        options = re.findall(r"^ +(?:-\w, )?(--[\w-]+)", text.partition("\nOptions:")[2], re.M)
        offered = complete(prefix, *path, "--" if options else "") - {"--help", "--version"}
        assert offered == set(options or subcommands(text))
    assert [page.name for page in pages] == ["causeway-ud3tn-feeder.1"]


def test_completion_offers_values(prefix, tmp_path):
    (tmp_path / "a site.yaml").touch()
    (tmp_path / "archive").mkdir()
    for words, offered in [(["show", "p"], {"peers"}),
                           (["show", "--json", "-c", "x", "l"], {"links"}),
                           (["run", "-c", "a"], {"a site.yaml", "archive"}),
                           (["run", "--config", "=", "a "], {"a site.yaml"}),
                           (["recv", "--out", "a"], {"archive"}),
                           (["send", "--to", "a"], set()),
                           (["send", "--to", "x", "ar"], {"archive"}),
                           (["nonsense", ""], set())]:
        assert complete(prefix, *words, cwd=tmp_path) == offered, words


def test_systemd_accepts_the_unit_and_finds_it_confined(prefix):
    need("systemd-analyze")
    unit = prefix / UNIT
    assert f'ExecStart="{prefix}/bin/causeway" run\n' in unit.read_text()
    assert set(re.findall(r"CAP_\w+", unit.read_text())) == {"CAP_NET_RAW"}
    verified = subprocess.run(["systemd-analyze", "verify", "--man=no", unit],
                              capture_output=True, text=True)
    assert verified.returncode == 0 and "causeway" not in verified.stderr, verified.stderr
    run("systemd-analyze", "security", "--offline=yes", "--threshold=22", unit)


@pytest.mark.parametrize("name", ["causeway-files-recv", "causeway-files-send@"])
def test_systemd_accepts_the_units_for_files(prefix, name):
    need("systemd-analyze")
    unit = (prefix / UNIT).with_name(f"{name}.service")
    assert " ${FOLDER}" in unit.read_text()
    verified = subprocess.run(["systemd-analyze", "verify", "--man=no", unit],
                              capture_output=True, text=True)
    assert verified.returncode == 0 and "causeway" not in verified.stderr, verified.stderr
    run("systemd-analyze", "security", "--offline=yes", "--threshold=22", unit)


def test_unpacked_package_carries_a_file(tmp_path, cleanup):
    # Finding the dependencies takes most of the time, and only the chroot can prove them.
    package = make_package(tmp_path, "-D", "CPACK_DEBIAN_PACKAGE_SHLIBDEPS=OFF",
                           env=os.environ | {"DEBFULLNAME": "Ops", "DEBEMAIL": "ops@example.org"})
    assert run("dpkg-deb", "--field", package, "Maintainer") == "Ops <ops@example.org>\n"
    root = tmp_path / "root"
    run("dpkg-deb", "--extract", package, root)
    assert "ExecStart=/usr/bin/causeway run\n" in (root / "usr" / UNIT).read_text()
    assert list((root / "etc/causeway").iterdir()) == []
    for name in "causeway-send.1.gz", "btpu.lua", "libcauseway.so.1", "causeway.pc", "copyright":
        assert list(root.rglob(name)), name
    carry_a_file(root / "usr", tmp_path, cleanup)


def test_package_names_its_builder_as_the_maintainer(tmp_path):
    script = shutil.copy(PROJECT / "packaging/debian/maintainer.cmake", tmp_path)
    (tmp_path / "git").write_text("[user]\nname = Git name\nemail = git@example.org\n")
    git = {"GIT_CONFIG_GLOBAL": str(tmp_path / "git")}
    cases = [({}, f"Local build <{run('id', '-un').strip()}@localhost>"),
             ({**git, "DEBFULLNAME": "A; b", "DEBEMAIL": "a@example.org"}, "A; b <a@example.org>"),
             ({**git, "DEBEMAIL": "Both <a@example.org>"}, "Both <a@example.org>")]
    if shutil.which("git"):
        cases.append((git, "Git name <git@example.org>"))
    for variables, maintainer in cases:
        env = {"PATH": os.environ["PATH"], "GIT_CONFIG_NOSYSTEM": "1", **variables}
        said = subprocess.run(["cmake", "-P", script], env=env, capture_output=True, text=True)
        assert f"maintainer is {maintainer} " in said.stderr


@asked_for("CAUSEWAY_TEST_CLONE")
def test_clone_builds_with_make_and_without_check(tmp_path, cleanup):
    clone, modules = tmp_path / "clone", tmp_path / "pkgconfig"
    modules.mkdir()
    for folder in run("pkg-config", "--variable=pc_path", "pkg-config").strip().split(":"):
        for module in Path(folder).glob("*.pc"):
            if module.name != "check.pc" and not (modules / module.name).exists():
                (modules / module.name).symlink_to(module)
    options = {"cwd": clone, "env": os.environ | {"PKG_CONFIG_LIBDIR": str(modules)}}

    run("git", "clone", PROJECT.as_uri(), clone)
    assert "Tests: off" in run("cmake", "-B", "build", "-G", "Unix Makefiles", **options)
    run("cmake", "--build", "build", **options)
    run("cmake", "--install", "build", "--prefix", tmp_path / "prefix", **options)
    shutil.rmtree(clone)
    carry_a_file(tmp_path / "prefix", tmp_path, cleanup)


@asked_for("CAUSEWAY_TEST_CHROOT")
def test_package_installs_serves_and_leaves_its_state(tmp_path, cleanup, namespace):
    root, host = Path(os.environ["CAUSEWAY_TEST_CHROOT"]), namespace()
    inside = host.command("chroot", root)
    as_service = ["setpriv", "--reuid=causeway", "--regid=causeway", "--clear-groups",
                  "--no-new-privs", "--pdeathsig=KILL", "--bounding-set=-all,+net_raw",
                  "--inh-caps=+net_raw", "--ambient-caps=+net_raw"]
    shutil.copyfile(make_package(tmp_path), root / "tmp/causeway.deb")
    (root / "etc/hosts").write_text("127.0.0.1 localhost\n")
    (root / "tmp/file").write_bytes(PAYLOAD)

    run(*inside, "dpkg", "--install", "/tmp/causeway.deb")
    assert list(root.glob("etc/systemd/system/*/causeway.service")) == []
    gateways = []
    for example, name in ("receiver", "causeway"), ("sender", "sender"):
        settings = f"/etc/causeway/{name}.yaml"
        run(*inside, "cp", f"/usr/share/doc/causeway/examples/{example}.yaml", settings)
        gateways.append(start(cleanup, [*inside, *as_service, "causeway", "run", "-c", settings],
                              tmp_path / f"{name}.log"))
    run(*inside, "causeway", "send", "-c", "/etc/causeway/sender.yaml", "--to", "ipn:2.1",
        "/tmp/file")
    run(*inside, *as_service, "causeway", "reload")
    gateways[0].wait_until(lambda: "ipn:2.1" in run(*inside, "causeway", "show", "store"),
                           "the bundle to be stored")
    assert [gateway.stop() for gateway in gateways] == [0, 0]

    run(*inside, "dpkg", "--purge", "causeway")
    assert not (root / "usr/bin/causeway").exists()
    run(*inside, "dpkg", "--install", "/tmp/causeway.deb")
    start(cleanup, [*inside, *as_service, "causeway", "run"], tmp_path / "again.log")
    saved = host.run("chroot", root, "causeway", "recv", "--on", "ipn:2.1", "--count", 1,
                     "--out", "/tmp/out")
    assert (root / saved.strip().lstrip("/")).read_bytes() == PAYLOAD
