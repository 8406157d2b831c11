#!/usr/bin/env bash
# Unpacks Debian's SoapyUHD and SoapyHackRF, with whatever they need and this machine lacks.
# They are not installed: every SoapySDR program would then load UHD, whose search broadcasts.
# Usage: unpack-drivers.sh FOLDER
set -euo pipefail

wanted=(soapysdr0.8-module-uhd soapysdr0.8-module-hackrf libhackrf-dev libusb-1.0-0-dev)
if ! plan=$(LC_ALL=C apt-get install --simulate --no-install-recommends "${wanted[@]}"); then
    echo "The fake boards need Debian's packages ${wanted[*]}. Run apt-get update, and try again." >&2
    exit 1
fi
mapfile -t packages < <({ printf '%s\n' "${wanted[@]}"; awk '/^Inst / { print $2 }' <<<"$plan"; } | sort -u)

echo "Unpacking into target/boards: ${packages[*]}" >&2
mkdir -p "$1/images"
cd "$1"
apt-get download -qq -o APT::Sandbox::User="$(id -un)" "${packages[@]}"
for package in ./*.deb; do
    dpkg -x "$package" .
    rm "$package"
done
# UHD wants to find both images. The fake B210 runs neither.
echo placeholder | tee images/usrp_b200_fw.hex >images/usrp_b210_fpga.bin
