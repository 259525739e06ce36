# shellcheck shell=bash
# What every script starts with.

set -euo pipefail

project=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd -P)
self=$project/scripts/${0##*/}

die() {
    printf '%s: %s\n' "${0##*/}" "$*" >&2
    exit 1
}

# A script's help is the comment at its top.
help() {
    sed -n '2,/^$/s/^# \?//p' "$self"
}

bad_usage() {
    printf '%s: %s\n\n' "${0##*/}" "$*" >&2
    help >&2
    exit 2
}

# Runs a function however the script ends. Without traps for the signals, bash may not finish the
# exit trap when a signal ends the command in the foreground too.
on_exit() {
    exit_function=$1
    trap 'exit 129' HUP
    trap 'exit 130' INT
    trap 'exit 143' TERM
    trap 'trap "" HUP INT TERM; "$exit_function"' EXIT
}

# CMake names the package of each library that it needs, so the two cannot drift apart.
library_packages() {
    sed -n 's/^causeway_dependency(.* \(.*\))$/\1/p' "$project/cmake/Dependencies.cmake"
}

if [[ ${1-} == --help || ${1-} == -h ]]; then
    help
    exit 0
fi
