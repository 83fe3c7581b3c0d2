# shellcheck shell=bash
# Sourced by every script: moves to the top of the tree, and defines what they share.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/../.."

heading() { printf '\n== %s\n' "$*"; }

die() {
  printf '%s: %s\n' "${0##*/}" "$*" >&2
  exit 1
}

# usage STATUS: prints the comment at the top of the running script, and exits.
usage() {
  sed -n '2,/^[^#]/s/^# \{0,1\}//p' "scripts/${0##*/}" >&"$(($1 == 0 ? 1 : 2))"
  exit "$1"
}
[[ ${1-} != --help && ${1-} != -h ]] || usage 0

# configure DIRECTORY [CMAKE_ARGUMENT...]: a directory that is already there keeps its other settings.
configure() {
  local first=(-G Ninja -DLCCRFS_BATCHES=ON -DLCCRFS_TESTS=OFF)
  [[ ! -f $1/CMakeCache.txt ]] || first=()
  cmake -S . -B "$1" "${first[@]}" --log-level=WARNING -DCMAKE_BUILD_TYPE=Release "${@:2}"
}

# compile DIRECTORY TARGET...
compile() { cmake --build "$1" --parallel "$(nproc)" --target "${@:2}"; }

source scripts/lib/packages.sh
