# shellcheck shell=bash
# Sourced by every script: moves to the top of the tree, and defines what they share.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/../.."

heading() { printf '\n== %s\n' "$*"; }

die() {
  printf '%s: %s\n' "${0##*/}" "$*" >&2
  exit 1
}

# Prints the comment at the top of the running script.
usage() { sed -n '2,/^[^#]/s/^# \{0,1\}//p' "scripts/${0##*/}"; }

# configure DIRECTORY [CMAKE_ARGUMENT...]
configure() {
  local generator=(-G Ninja)
  [[ ! -f $1/CMakeCache.txt ]] || generator=()
  cmake -S . -B "$1" "${generator[@]}" --log-level=WARNING -DCMAKE_BUILD_TYPE=Release "${@:2}"
}

# compile DIRECTORY [TARGET...]
compile() { cmake --build "$1" --parallel "$(nproc)" --target "${@:2}"; }

source scripts/lib/packages.sh
