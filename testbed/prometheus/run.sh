#!/usr/bin/env bash
# Runs Prometheus on loopback with gsim's alert rules, until Ctrl-C. Its data is not kept.
# Usage: [LISTEN=127.0.0.1:9090] run.sh [HOST:PORT...]   (by default, those in targets/)
set -euo pipefail
here="$(cd "$(dirname "$0")" && pwd)"
"$here/../setup.sh" prometheus
tools="$here/../../target/tools"

scratch="$(mktemp -d)"
# shellcheck disable=SC2046 # no job gives no word
trap 'kill $(jobs -p) 2>/dev/null || true; wait; rm -r "$scratch"' EXIT
cp -r "$here/prometheus.yml" "$here/alerts.yml" "$here/targets" "$scratch"
if [ $# -gt 0 ]; then
    rm -f "$scratch"/targets/*
    printf -- '- targets: ["%s"]\n' "$@" >"$scratch/targets/named.yml"
fi

options=(--config.file="$scratch/prometheus.yml" --storage.tsdb.path="$scratch/data")
options+=(--web.listen-address="${LISTEN:-127.0.0.1:9090}")
if [ -x "$tools/usr/bin/prometheus" ]; then
    "$tools/usr/bin/prometheus" "${options[@]}" --web.local-assets="$tools/usr/share/prometheus/web" &
else
    prometheus "${options[@]}" &
fi
wait $!
