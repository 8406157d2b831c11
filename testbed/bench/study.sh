#!/usr/bin/env bash
# Processor time and peak memory of one study run, at 1000 vehicles and at ten times the road.
# Usage: study.sh GSIM
set -euo pipefail
gsim=$1

# Prints the best seconds of three runs, and their megabytes.
measure() {
    for _ in 1 2 3; do
        command time -f '%U %S %M' "$gsim" study --algorithm gsim --k 3 --runs 1 "$@" 2>&1 >/dev/null
    done | awk '{ printf "%.2f %.0f\n", $1 + $2, $3 / 1024 }' | sort -n | sed -n 1p
}

echo '| Sensing, gossip cap | 1000 vehicles, 1 km | 10,000 vehicles, 10 km | Ratio of time, memory |'
echo '|---|---|---|---|'
for setting in ideal,none rsu,32; do
    flags=(--sensing "${setting%,*}" --gossip-cap "${setting#*,}")
    small=$(measure "${flags[@]}" --nodes 1000)
    large=$(measure "${flags[@]}" --nodes 10000 --road-length 10000)
    echo "${setting/,/, } $small $large" | awk '{
        printf "| %s %s | %s s, %s MB | %s s, %s MB | %.1f, %.1f |\n", $1, $2, $3, $4, $5, $6, $5 / $3, $6 / $4
    }'
done
