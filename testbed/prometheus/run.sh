#!/usr/bin/env bash
# Runs Prometheus on loopback with gsim's alert rules, until Ctrl-C.
# Usage: [LISTEN=127.0.0.1:9090] [STATE=target/prometheus] run.sh [HOST:PORT...]
# Without addresses it scrapes those in targets/.
set -euo pipefail
here="$(cd "$(dirname "$0")" && pwd)"
"$here/../setup.sh" prometheus
tools="$here/../../target/tools"
state="${STATE:-$here/../../target/prometheus}"

config="$here"
if [ $# -gt 0 ]; then
    config="$state/config"
    mkdir -p "$config/targets"
    cp "$here/prometheus.yml" "$here/alerts.yml" "$config"
    printf -- '- targets: ["%s"]\n' "$@" >"$config/targets/named.yml"
fi

options=(--config.file="$config/prometheus.yml" --web.listen-address="${LISTEN:-127.0.0.1:9090}")
options+=(--storage.tsdb.path="$state/data" --storage.tsdb.retention.size=1GB)
[ -x "$tools/usr/bin/prometheus" ] || exec prometheus "${options[@]}"
exec "$tools/usr/bin/prometheus" "${options[@]}" --web.local-assets="$tools/usr/share/prometheus/web"
