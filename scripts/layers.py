"""Checks that the C code is layered. `scripts/lint layers` builds the objects and runs this.

Usage: python3 layers.py SOURCE_FOLDER BUILD_FOLDER

One file uses another if it includes it, or if its object refers to a symbol that the other's object
defines. A call through a pointer leaves no such reference, so a callback is not a use. These rules
must hold:

- No files use one another in a cycle. x.c and x.h count as one file.
- What a header declares is defined in the header's own folder.
- A top-level folder uses only the folders that MAY_USE lists for it.
- The forwarder does no I/O, reads no clock and draws no random number.
"""

import json
import os
import re
import shlex
import subprocess
import sys
from collections import defaultdict, deque
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

MAY_USE = {
    "base": "",
    "eid": "base",
    "bundle": "base eid",
    "fib": "base eid",
    "dns": "base",
    "cla": "base eid bundle fib",
    "proto": "",
    "dpp": "base eid bundle fib dns proto",
    "drip": "base eid bundle fib dns",
    "config": "base eid bundle fib dns cla dpp drip",
    "gateway": "base eid bundle fib dns cla proto dpp drip config",
    "plugins": "base eid bundle fib cla config gateway",
}

# These folders may use any other. Only their includes are read, because their many programs define
# the same symbols.
OUTSIDE_PRODUCT = {"bench", "examples", "tests"}

FORWARDER = Path("gateway/forward")

IO_HEADER = re.compile(r"""/(
    uv | uv/.* | sqlite3.* | sys/socket | sys/un | netdb | ifaddrs | (arpa|net|netinet|netpacket)/.*
    | linux/(if.*|in6?|netlink|socket|sockios)
)\.h$""", re.VERBOSE)

# glibc gives some functions a prefix and a suffix, as in __recv_chk and __clock_gettime64.
IO_FUNCTION = re.compile(r"""_*(
    uv_\w+ | sqlite3\w+
    | cw_time_now | cw_ticks_now | time | times | ftime | clock | clock_\w+ | gettimeofday
    | timespec_get | timer_\w+ | timerfd_\w+ | (u|nano)?sleep
    | cw_random_\w+ | s?rand(om)?(_r)? | \w+rand48(_r)? | getrandom | getentropy | arc4random\w*
    | randombytes\w* | RAND_\w+
    | socket | socketpair | bind | listen | accept4? | connect | shutdown | [gs]etsockopt
    | send(to|m?msg)? | recv(from|m?msg)? | get(addr|name)info | gethostby\w+ | get(sock|peer)name
    | p?poll | p?select | epoll_\w+
)(64)?(_chk)?""", re.VERBOSE)

INCLUDE = re.compile(r'^[ \t]*#[ \t]*include[ \t]*["<]([^">]+)[">]', re.MULTILINE)
COMMENT_OR_STRING = re.compile(r"""/\*.*?\*/|//[^\n]*|"(\\.|[^"\\\n])*"|'(\\.|[^'\\\n])*'""",
                               re.DOTALL)


@dataclass(frozen=True, order=True)
class Use:
    user: Path
    used: Path
    symbol: str = ""  # An include has no symbol.

    def __str__(self) -> str:
        if self.symbol:
            return f"{self.user} refers to {self.symbol} of {self.used}"
        return f"{self.user} includes {self.used}"


@dataclass
class Symbols:
    definers: dict[str, set[Path]]
    references: dict[Path, set[str]]


def find_sources(root: Path) -> list[Path]:
    folders = [folder for folder in root.iterdir()
               if not re.fullmatch(r"build|build-.*|\..*", folder.name)]
    return sorted(file.relative_to(root) for folder in folders for file in folder.rglob("*.[ch]"))


def read_code(file: Path) -> str:
    """Returns a file's text without its comments."""
    return COMMENT_OR_STRING.sub(lambda found: " " if found[0][0] == "/" else found[0],
                                 file.read_text())


def is_installed(header: Path) -> bool:
    return header.parent.match("include/causeway")


def find_includes(root: Path, sources: list[Path]) -> Iterator[Use]:
    known = set(sources)
    installed = {f"causeway/{file.name}": file for file in sources if is_installed(file)}
    for file in sources:
        for name in INCLUDE.findall(read_code(root / file)):
            beside = Path(os.path.normpath(file.parent / name))
            if beside in known:
                yield Use(file, beside)
            elif name in installed:
                yield Use(file, installed[name])
            elif Path(name) in known or name.startswith("proto/"):  # proto/ is generated.
                yield Use(file, Path(name))


def read_symbols(root: Path, build: Path, sources: list[Path]) -> Symbols:
    """Reads the product's objects. The build may leave some out, such as a plugin's agent/."""
    product = {root / file: file for file in sources if file.parts[0] in MAY_USE}
    source_of = {}
    for entry in json.loads((build / "compile_commands.json").read_text()):
        if source := product.get(Path(entry["directory"], entry["file"]).resolve()):
            words = shlex.split(entry["command"])
            source_of[str(Path(entry["directory"], words[words.index("-o") + 1]))] = source
    if not source_of:
        sys.exit(f"{build} is not a build of {root}")

    symbols = Symbols(defaultdict(set), defaultdict(set))
    listing = run("nm", "--extern-only", "--portability", "--print-file-name", *source_of).stdout
    for line in listing.splitlines():
        object_file, _, rest = line.rpartition(": ")
        name, kind = rest.split()[:2]
        if kind in "Uvw":
            symbols.references[source_of[object_file]].add(name)
        else:
            symbols.definers[name].add(source_of[object_file])
    return symbols


def run(*command: str) -> subprocess.CompletedProcess[str]:
    result = subprocess.run(command, capture_output=True, text=True)
    if result.returncode:
        sys.exit(f"{command[0]} failed:\n{result.stderr}")
    return result


def find_references(symbols: Symbols) -> Iterator[Use]:
    for file, names in symbols.references.items():
        for name in names:
            for definer in symbols.definers.get(name, ()):
                yield Use(file, definer, name)


def unit_of(file: Path) -> str:
    return str(file.with_suffix(""))


def shortest_cycle(graph: dict[str, dict[str, Use]], start: str) -> list[Use]:
    """Searches breadth first for a path from `start` back to itself. It is empty if none exists."""
    paths: dict[str, list[Use]] = {start: []}
    queue = deque([start])
    while queue:
        unit = queue.popleft()
        for used, use in graph.get(unit, {}).items():
            if used == start:
                return paths[unit] + [use]
            if used not in paths:
                paths[used] = paths[unit] + [use]
                queue.append(used)
    return []


def check_cycles(uses: list[Use]) -> Iterator[str]:
    """Reports enough cycles to name every file that is in one."""
    graph: dict[str, dict[str, Use]] = defaultdict(dict)
    for use in uses:
        if unit_of(use.user) != unit_of(use.used):
            graph[unit_of(use.user)].setdefault(unit_of(use.used), use)
    named: set[str] = set()
    for cycle in sorted((shortest_cycle(graph, unit) for unit in graph), key=len):
        units = {unit_of(use.user) for use in cycle}
        if not units <= named:
            named |= units
            yield "a cycle:" + "".join(f"\n    {use}" for use in cycle)


def declared_names(code: str) -> set[str]:
    """Returns the names of the functions and variables that a header declares."""
    code = re.sub(r"^[ \t]*#(.*\\\n)*.*", "", code, flags=re.MULTILINE)
    code = COMMENT_OR_STRING.sub("", re.sub(r'extern\s*"C"\s*\{', "", code))
    removed = 1
    while removed:
        code, removed = re.subn(r"\{[^{}]*\}|\([^()]*\)", ",", code)
    code = re.sub(r"\btypedef\b[^;]*;|\b(struct|union|enum)\s+\w+", "", code)
    return set(re.findall(r"(\w+)\s*[;,\[]", code))


def check_headers(root: Path, sources: list[Path], symbols: Symbols) -> Iterator[str]:
    for header in sources:
        if header.suffix == ".h" and header.parts[0] in MAY_USE:
            folder = header.parents[2] if is_installed(header) else header.parent
            for name in sorted(declared_names(read_code(root / header))):
                for definer in sorted(symbols.definers.get(name, ())):
                    if definer.parent != folder:
                        yield f"{header} declares {name}, but another folder defines it: {definer}"


def check_folders(sources: list[Path], uses: list[Use]) -> Iterator[str]:
    for folder in sorted({file.parts[0] for file in sources} - set(MAY_USE) - OUTSIDE_PRODUCT):
        yield f"{folder}/ has no place in the order of folders"
    for use in uses:
        folder = use.user.parts[0]
        if folder in MAY_USE and use.used.parts[0] not in [folder, *MAY_USE[folder].split()]:
            yield f"{use}, but {folder}/ may not use {use.used.parts[0]}/"


def io_includes(root: Path, file: Path) -> Iterator[list[str]]:
    """Yields each chain of includes from `file` to an I/O header, as the compiler follows it."""
    tree = run("cc", "-M", "-MG", "-H", "-D_GNU_SOURCE", f"-I{root}", str(root / file)).stderr
    chain: list[str] = []
    for dots, header in re.findall(r"^(\.+) (.*)", tree, re.MULTILINE):
        chain[len(dots) - 1:] = [header.removeprefix(f"{root}/")]
        is_io = [name.startswith("/") and bool(IO_HEADER.search(name)) for name in chain]
        if is_io[-1] and not any(is_io[:-1]):
            yield list(chain)


def check_forwarder(root: Path, sources: list[Path], symbols: Symbols) -> Iterator[str]:
    for file in sources:
        if file.is_relative_to(FORWARDER):
            for chain in io_includes(root, file):
                # Another file of the forwarder gets a report of its own.
                if not any(Path(header).is_relative_to(FORWARDER) for header in chain):
                    yield f"{file} includes {' -> '.join(chain)}, but the forwarder does no I/O"
            for name in sorted(symbols.references.get(file, ())):
                if IO_FUNCTION.fullmatch(name):
                    yield (f"{file} refers to {name}, but the forwarder is given its I/O, "
                           "time and random numbers")


def main() -> int:
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    root, build = (Path(word).resolve() for word in sys.argv[1:])
    sources = find_sources(root)
    symbols = read_symbols(root, build, sources)
    uses = sorted(find_references(symbols)) + sorted(find_includes(root, sources))
    findings = [*check_folders(sources, uses), *check_cycles(uses),
                *check_headers(root, sources, symbols), *check_forwarder(root, sources, symbols)]
    for finding in findings:
        print(finding)
    return 1 if findings else 0


if __name__ == "__main__":
    sys.exit(main())
