# shellcheck shell=bash
# The Debian 12 packages that each job needs, and the one place that installs them.
# shellcheck disable=SC2034  # the lists are read by the scripts that source this file

BUILD_PACKAGES=(
  g++ cmake ninja-build pkgconf ccache mold fuse3
  libfuse3-dev liburing-dev librocksdb-dev libisal-dev libssl-dev libsystemd-dev librados-dev
  libfmt-dev libmount-dev libspdlog-dev libexpected-dev libcli11-dev libtomlplusplus-dev nlohmann-json3-dev
)
TEST_PACKAGES=(libgtest-dev libgmock-dev librapidcheck-dev libbenchmark-dev e2fsprogs man-db mount systemd)
TEST_PACKAGES+=(ceph-mon ceph-osd ceph-common sshfs openssh-sftp-server)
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

# unpack_program PACKAGE PROGRAM: puts it on the PATH without installing a package that would start a server.
unpack_program() {
  PATH=$PATH:$PWD/build-tools/usr/bin
  ! command -v "$2" >/dev/null || return 0
  heading "Unpacking $2 from $1 in build-tools"
  mkdir -p build-tools
  (
    cd build-tools || exit
    apt-get download -qq "$1" || { apt-get update -qq && apt-get download -qq "$1"; } ||
      die "cannot download $1: run apt-get update as root, or put $2 on the PATH"
    dpkg-deb --fsys-tarfile "$1"_*.deb | tar -x "./usr/bin/$2"
    rm "$1"_*.deb
  )
}
