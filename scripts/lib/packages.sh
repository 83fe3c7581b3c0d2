# shellcheck shell=bash
# The packages that each job needs on Debian 12 and 13, and the one place that installs them.
# shellcheck disable=SC2034  # the lists are read by the scripts that source this file

BUILD_PACKAGES=(
  g++ cmake ninja-build pkgconf ccache mold fuse3
  libfuse3-dev liburing-dev librocksdb-dev libisal-dev libssl-dev libsystemd-dev librados-dev
  libfmt-dev libmount-dev libspdlog-dev libexpected-dev libcli11-dev libtomlplusplus-dev nlohmann-json3-dev
)
TEST_PACKAGES=(libgtest-dev libgmock-dev librapidcheck-dev libbenchmark-dev e2fsprogs man-db mount systemd)
TEST_PACKAGES+=(btrfs-progs ceph-mon ceph-osd ceph-common sshfs openssh-sftp-server)
PACKAGING_PACKAGES=(build-essential debhelper lintian)
FIXTURE_PACKAGES=(acl attr)
LINT_PACKAGES=(clang-format-19 clang-tidy-19 shellcheck flake8 mypy)
BENCH_PACKAGES=(python3 fio gnuplot-nox attr btrfs-progs glusterfs-client glusterfs-server iproute2 mergerfs zfs-fuse)

# Installs those of the given packages that are missing. Needs no privilege if none is.
install_packages() {
  local package missing=() as_root=()
  for package in "$@"; do
    [[ $(dpkg-query -W -f='${db:Status-Status}\n' "$package" 2>/dev/null) =~ (^|$'\n')installed ]] ||
      missing+=("$package")
  done
  ((${#missing[@]} > 0)) || return 0

  command -v apt-get >/dev/null ||
    die "these scripts install packages on Debian. Elsewhere, install the like of these and run cmake: ${missing[*]}"
  if ((EUID != 0)); then
    command -v sudo >/dev/null || die "packages are missing. As root, run: apt-get install ${missing[*]}"
    as_root=(sudo)
  fi
  heading "Installing ${missing[*]}"
  "${as_root[@]}" apt-get update -qq
  "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -qq -y --no-install-recommends "${missing[@]}"
}

# unpack_program PROGRAM PACKAGE...: puts it on the PATH without installing a package that would start a server.
# It comes from the first of the packages that this release has.
unpack_program() {
  PATH=$PATH:$PWD/build-tools/usr/bin
  ! command -v "$1" >/dev/null || return 0
  heading "Unpacking $1 in build-tools"
  mkdir -p build-tools
  (
    cd build-tools || exit
    download() {
      for package in "$@"; do
        if apt-cache show "$package" 2>/dev/null | grep '^Filename:' >/dev/null; then
          apt-get download -qq "$package"
          return
        fi
      done
      return 1
    }
    download "${@:2}" || { apt-get update -qq && download "${@:2}"; } ||
      die "cannot download $1: run apt-get update as root, or put it on the PATH"
    dpkg-deb --fsys-tarfile "$package"_*.deb | tar -x "./usr/bin/$1"
    rm "$package"_*.deb
  )
}
