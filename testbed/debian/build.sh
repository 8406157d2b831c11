#!/usr/bin/env bash
# Packs a built gsim and its Soapy plug-in as a Debian package, and prints the package's path.
# Usage: build.sh BUILD_DIR   (for example target/release; the package goes to BUILD_DIR/../debian)
set -euo pipefail
umask 022

built=$(realpath "${1:?usage: build.sh BUILD_DIR}")
cd "$(dirname "$0")/../.."
version=$("$built/gsim" --version | cut -d' ' -f2)
architecture=$(dpkg --print-architecture)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
root=$work/debian/gsim-nd
share=$root/usr/share
# Soapy loads modules only from the folder of its own ABI, which is named after major.minor.
soapy_abi=$(pkg-config --modversion SoapySDR | cut -d. -f1,2)
plugin=$root/usr/lib/$(dpkg-architecture -qDEB_HOST_MULTIARCH)/SoapySDR/modules$soapy_abi/libgsimSupport.so

install -Ds "$built/gsim" "$root/usr/bin/gsim"
install -Ds -m644 "$built/libgsim_soapy.so" "$plugin"
install -D -m644 -t "$root/lib/systemd/system" testbed/systemd/gsim@.service
install -D -t "$root/DEBIAN" testbed/debian/{postinst,prerm}
mkdir -p "$root/etc/gsim" "$share"/{gsim-nd,doc/gsim-nd,bash-completion/completions} \
    "$share"/{zsh/vendor-completions,fish/vendor_completions.d}

cp -r --no-preserve=mode configs "$share/gsim-nd/"
cp -r --no-preserve=mode docs README.md "$share/doc/gsim-nd/"
echo "gsim-nd is licensed under the Apache License 2.0: /usr/share/common-licenses/Apache-2.0" \
    >"$share/doc/gsim-nd/copyright"
"$built/gsim" man "$share/man/man1"
gzip -9n "$share"/man/man1/*
"$built/gsim" completions bash >"$share/bash-completion/completions/gsim"
"$built/gsim" completions zsh >"$share/zsh/vendor-completions/_gsim"
"$built/gsim" completions fish >"$share/fish/vendor_completions.d/gsim.fish"

# dpkg-shlibdeps insists on a source package around it.
touch "$work/debian/control"
libraries=$(cd "$work" && dpkg-shlibdeps -O "$root/usr/bin/gsim" "$plugin")
cat >"$root/DEBIAN/control" <<CONTROL
Package: gsim-nd
Version: $version
Architecture: $architecture
Maintainer: ${DEBFULLNAME:-gsim-nd packager} <${DEBEMAIL:-root@localhost}>
Installed-Size: $(du -sk "$root" | cut -f1)
Depends: ${libraries#shlibs:Depends=}, passwd
Recommends: uhd-host
Suggests: soapysdr-module-uhd, soapysdr-module-hackrf, gpsd
Section: hamradio
Priority: optional
Description: vehicular neighbour discovery on software-defined radios
 A testbed daemon for the GSIM-ND algorithm on USRP and HackRF boards, with a
 simulated SoapySDR device, an emulator and tools to analyse the results.
CONTROL
(cd "$root" && find lib usr -type f -print0 | sort -z | xargs -0 md5sum >DEBIAN/md5sums)

package=$(dirname "$built")/debian/gsim-nd_${version}_$architecture.deb
mkdir -p "$(dirname "$package")"
dpkg-deb --root-owner-group --build "$root" "$package" >&2
echo "$package"
