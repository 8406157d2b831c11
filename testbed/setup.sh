#!/usr/bin/env bash
# Installs what a group of make targets needs on Debian or Ubuntu, and says what it installs.
# Usage: setup.sh GROUP...   (groups are listed in packages_of)
set -euo pipefail

packages_of() {
    case "$1" in
        build) echo g++ pkg-config libsoapysdr-dev ;;
        test) echo gpsd gpsd-clients soapysdr-tools ;;
        lint) echo shellcheck ;;
        prometheus) ;;
        monitoring) echo tshark chromium fonts-dejavu-core "$(command -v npm >/dev/null || echo npm)" ;;
        bench) echo libliquid-dev libvolk2-dev time ;;
        bench-tracker) ;;
        boards) echo iproute2 mount soapysdr-tools ;;
        deb) echo dpkg-dev binutils ;;
        deploy) echo ansible-core ansible-lint iproute2 man-db systemd ;;
        *) echo "unknown group: $1" >&2; return 2 ;;
    esac
}

# These go into target/venv, so the system's Python stays as it is.
python_packages_of() {
    case "$1" in
        lint) echo ruff mypy numpy sigmf ;;
        bench-tracker) echo stonesoup==1.9.1 ;;
    esac
}

as_root() {
    if [ "$(id -u)" -eq 0 ]; then "$@"; else sudo "$@"; fi
}

install_debian_packages() {
    if ! command -v apt-get >/dev/null; then
        echo "Not Debian or Ubuntu: assuming the equivalents of these are installed: $*" >&2
        return
    fi
    local missing=() package
    for package in "$@"; do
        dpkg-query -W -f '${Status}' "$package" 2>/dev/null | grep -q 'ok installed' || missing+=("$package")
    done
    [ ${#missing[@]} -gt 0 ] || return 0
    echo "Installing with apt: ${missing[*]}" >&2
    as_root apt-get update -qq
    as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${missing[@]}" >&2
}

install_python_packages() {
    local venv missing=() package
    venv="$(dirname "$0")/../target/venv"
    for package in "$@"; do
        [ -e "$venv/installed/$package" ] || missing+=("$package")
    done
    [ ${#missing[@]} -gt 0 ] || return 0
    install_debian_packages python3 python3-venv
    echo "Installing with pip into target/venv: ${missing[*]}" >&2
    [ -x "$venv/bin/pip" ] || python3 -m venv "$venv"
    "$venv/bin/pip" install -q --disable-pip-version-check "${missing[@]}" >&2
    mkdir -p "$venv/installed"
    for package in "${missing[@]}"; do touch "$venv/installed/$package"; done
}

tools="$(dirname "$0")/../target/tools"

# Installing Debian's package would start a server on every interface, so it is only unpacked.
unpack_prometheus() {
    [ ! -x "$tools/usr/bin/prometheus" ] && command -v apt-get >/dev/null || return 0
    echo "Unpacking Debian's prometheus into target/tools" >&2
    as_root apt-get update -qq
    # shellcheck disable=SC2046 # its web page needs these
    install_debian_packages $(apt-cache depends prometheus | awk '/Depends: (libjs|fonts)-/ { print $2 }')
    mkdir -p "$tools/usr/share"
    ln -sfn /usr/share/javascript /usr/share/fonts-glyphicons "$tools/usr/share/"
    (cd "$tools" && apt-get download -qq prometheus && dpkg -x prometheus_*.deb . && rm prometheus_*.deb)
}

install_grafana_schema() {
    [ ! -x "$tools/node_modules/.bin/tsc" ] || return 0
    echo "Installing with npm into target/tools: @grafana/schema typescript" >&2
    npm install --prefix "$tools" --silent --ignore-scripts --no-audit @grafana/schema@13.2.3 typescript@5.9 >&2
}

# The drivers are downloaded, not installed, so apt's lists may not have been fetched yet.
build_fake_boards() {
    [ -n "$(apt-cache policy soapysdr0.8-module-uhd)" ] || as_root apt-get update -qq
    MAKEFLAGS='' make --silent -C "$(dirname "$0")/boards" >&2
}

for group in "$@"; do
    debian_packages=$(packages_of "$group")
    # shellcheck disable=SC2086 # the lists are words
    install_debian_packages $debian_packages
    # shellcheck disable=SC2046
    install_python_packages $(python_packages_of "$group")
    case "$group" in
        boards) build_fake_boards ;;
        prometheus) unpack_prometheus ;;
        monitoring) unpack_prometheus; install_grafana_schema ;;
    esac
done
