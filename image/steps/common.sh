# shellcheck shell=bash
# Sourced by the image scripts: folders, the cache and the build tools.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/../.." && pwd)
recipe=$root/image
build=$(realpath -m "${ROTORBOX_BUILD:-$root/build}")
cache=$build/cache
suite=trixie
umask 022

say() { echo "[$((SECONDS / 60))m$(printf %02d $((SECONDS % 60)))s] $*" >&2; }

die() {
    echo "$(basename "$0"): $*" >&2
    exit 2
}

uncommented() { grep -Ev '^(#|$)' "$1"; }

# cached NAME FUNCTION [INPUT...] has FUNCTION fill $cache/NAME, unless the same code did so from the same inputs.
cached() {
    local folder=$cache/$1 function=$2 stamp
    stamp=$({ echo "$suite"; declare -f "$function"; cat /dev/null "${@:3}"; } | sha256sum)
    [ "$(cat "$folder.stamp" 2>/dev/null)" = "$stamp" ] && return
    say "Making the cached $1 folder"
    rm -rf --one-file-system "$folder" "$folder.stamp"
    mkdir -p "$folder"
    "$function" "$folder"
    echo "$stamp" >"$folder.stamp"
}

# The Debian mirror that this host's apt uses.
mirror() {
    if [ -n "${ROTORBOX_MIRROR:-}" ]; then
        echo "$ROTORBOX_MIRROR"
        return
    fi
    # shellcheck disable=SC2016  # apt expands the field
    apt-get indextargets --format '$(REPO_URI)' 'Label: Debian' | sed -n 1p | grep . ||
        die "apt knows no Debian mirror: run apt-get update, or name one in ROTORBOX_MIRROR"
}

# bootstrap FOLDER PACKAGE_LIST [OPTION...]
bootstrap() {
    local address
    address=$(mirror)
    mmdebstrap --mode=root --components=main,non-free-firmware --skip=check/qemu \
        --keyring=/usr/share/keyrings/debian-archive-keyring.gpg \
        --aptopt='Acquire::Check-Valid-Until "false"' \
        --dpkgopt='path-exclude=/usr/share/doc/*' --dpkgopt='path-include=/usr/share/doc/*/copyright' \
        --dpkgopt='path-exclude=/usr/share/man/*' --dpkgopt='path-exclude=/usr/share/locale/*' \
        --include="$(uncommented "$2" | paste -sd,)" "${@:3}" "$suite" "$1" "$address" >"$1.log" 2>&1 ||
        die "mmdebstrap failed: see $1.log"
}

make_tools() { bootstrap "$1" "$recipe/packages/tools.txt" --variant=essential; }

prepare_tools() {
    if ! command -v mmdebstrap >/dev/null || ! command -v bwrap >/dev/null; then
        command -v apt-get >/dev/null || die "this needs a Debian host"
        say "Installing mmdebstrap and bubblewrap"
        apt-get update -qq
        apt-get install -qq --no-install-recommends mmdebstrap bubblewrap debian-archive-keyring >/dev/null
    fi
    cached tools make_tools "$recipe/packages/tools.txt"
}

# Run a build tool. It sees the checkout and the build folder, and reaches PyPI as the host does.
tool() {
    local path shared=()
    for path in /etc/resolv.conf /etc/hosts /etc/pip.conf /etc/ssl/certs/ca-certificates.crt; do
        shared+=(--ro-bind-try "$path" "$path")
    done
    bwrap --die-with-parent --bind "$cache/tools" / --dev /dev --proc /proc --tmpfs /tmp "${shared[@]}" \
        --ro-bind "$root" "$root" --bind "$build" "$build" \
        --setenv PATH /usr/sbin:/usr/bin --setenv LC_ALL C.UTF-8 --setenv TMPDIR /tmp \
        --unsetenv PIP_FIND_LINKS --unsetenv PYTHONPATH "$@"
}
