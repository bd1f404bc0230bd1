#!/bin/sh
# Installs the npm packages when the lock file or Node.js has changed. Stdout is kept for results.
set -eu
cd "$(dirname "$0")/.."
stamp=node_modules/.installed
version=$(node --version)
wanted="${version%%.*} $(cksum <package-lock.json)"
[ "$(cat $stamp 2>/dev/null)" = "$wanted" ] && exit 0

fail() {
  echo "$1" >&2
  exit 2
}

install() {
  # SQLite compiles much sooner at -O1.
  CFLAGS=${CFLAGS:--O1} JOBS=max npm ci --include=dev --no-audit --no-fund --loglevel=error >&2
}

may_install() {
  [ "${MULTIVERSE_INSTALL_PACKAGES:-}" = 1 ] && return
  [ -t 0 ] && [ -t 2 ] || return 1
  printf 'SQLite must be compiled. Install g++, make and python3 on this machine with apt-get? [y/N] ' >&2
  read -r answer || return 1
  case $answer in y | Y | yes) ;; *) return 1 ;; esac
}

# npm compiles SQLite when it cannot download a build. The host changes only with the user's consent.
install_compiler() {
  command -v g++ >/dev/null && command -v make >/dev/null && command -v python3 >/dev/null &&
    fail "npm could not install the packages; its reason is above."
  remedy="SQLite needs a compiler. Install it with: sudo apt-get install g++ make python3"
  may_install || fail "$remedy
Or set MULTIVERSE_INSTALL_PACKAGES=1 to have that done for you."
  sudo=sudo
  # Without a terminal, nobody could type a password.
  [ -t 0 ] || sudo="sudo -n"
  [ "$(id -u)" != 0 ] || sudo=
  { $sudo apt-get update -qq && $sudo apt-get install -qq -y g++ make python3; } >&2 || fail "$remedy"
}

[ "$(printf 'v20.19\n%s\n' "$version" | sort -V | head -n 1)" = v20.19 ] ||
  fail "This needs Node.js 20.19 or later, and found $version. Install a newer one from nodejs.org."
echo "Installing npm packages, which takes a minute or two the first time…" >&2
install || { install_compiler && install; } || fail "npm could not install the packages; its reason is above."
echo "$wanted" >$stamp
