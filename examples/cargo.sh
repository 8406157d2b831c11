#!/usr/bin/env bash
# Runs a cargo command on own-strategy with the workspace's versions, profiles and target folder,
# so that no dependency is built twice. The workspace's own crates are, so gsim-nd is unoptimised.
set -euo pipefail
root="$(cd "$(dirname "$0")/.." && pwd)"
export CARGO_TARGET_DIR="${CARGO_TARGET_DIR:-$root/target}"
cd "$root/examples/own-strategy"
cp "$root/Cargo.lock" .
mkdir -p "$CARGO_TARGET_DIR"
profiles="$CARGO_TARGET_DIR/own-strategy-profiles.toml"
awk '/^\[/ { wanted = /^\[profile/ } wanted' "$root/Cargo.toml" > "$profiles"
exec cargo "$1" --config "$profiles" --config profile.dev.package.gsim-nd.opt-level=0 "${@:2}"
