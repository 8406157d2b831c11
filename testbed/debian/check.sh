#!/usr/bin/env bash
# Checks an installation away from the checkout, and changes nothing on this machine.
# Usage: check.sh PACKAGE.deb   unpacks the package in a temporary folder
#        check.sh cargo         runs `cargo install --git` on the checked-out commit
set -euo pipefail

subject=${1:?usage: check.sh PACKAGE.deb|cargo}
checkout=$(realpath "$(dirname "$0")/../..")
root=$(mktemp -d)
trap 'rm -rf "$root"' EXIT

fail() {
    echo "check failed: $*" >&2
    exit 1
}

check_binary() {
    local gsim=$root/usr/bin/gsim
    "$gsim" demo --json | python3 -c 'import json, sys; sys.exit(json.load(sys.stdin)["recall"] < 0.95)' ||
        fail "the demo did not discover the vehicles"
    "$gsim" init --radio b210 --out node.yaml
    "$gsim" check node.yaml >/dev/null
}

check_package_contents() {
    local file complaints
    for file in man/man1/gsim.1.gz man/man1/gsim-run.1.gz bash-completion/completions/gsim; do
        [ -s "$root/usr/share/$file" ] || fail "$file is missing"
    done
    for file in "$root"/usr/share/gsim-nd/configs/*.yaml; do
        "$root/usr/bin/gsim" check "$file" >/dev/null
    done

    SOAPY_SDR_PLUGIN_PATH=$(echo "$root"/usr/lib/*/SoapySDR/modules*)
    export SOAPY_SDR_PLUGIN_PATH
    SoapySDRUtil --probe=driver=gsim >probe.txt 2>&1 || fail "the plug-in does not load: $(cat probe.txt)"

    # The unit names the installed binary, which here lies under $root.
    sed "s|=/usr/bin/gsim|=$root/usr/bin/gsim|" "$root/lib/systemd/system/gsim@.service" >gsim@node.service
    complaints=$(MANPATH=$root/usr/share/man systemd-analyze verify ./gsim@node.service 2>&1) ||
        fail "$complaints"
    if grep gsim <<<"$complaints"; then fail "systemd-analyze has warnings about the unit"; fi
}

if [ "$subject" = cargo ]; then
    cd "$root"
    cargo install --locked --root "$root/usr" --git "file://$checkout" --rev "$(git -C "$checkout" rev-parse HEAD)" gsim-nd
else
    dpkg-deb --extract "$subject" "$root"
    cd "$root"
    check_package_contents
fi
check_binary
echo "$subject: passed"
