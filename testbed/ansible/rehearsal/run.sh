#!/usr/bin/env bash
# Rehearses the playbook on this machine: an RSU and three vehicles, each in a network namespace of
# its own, share one simulated air. It needs root, and leaves nothing behind but NEW_DIR.
# Usage: run.sh GSIM_BINARY NEW_DIR
set -euo pipefail
umask 022

binary=${1:?usage: run.sh GSIM_BINARY NEW_DIR}
out=${2:?usage: run.sh GSIM_BINARY NEW_DIR}
# As process 1 of fresh namespaces, this script has no route out, and its end stops all it started.
if [ -z "${GSIM_REHEARSAL:-}" ]; then
    mkdir "$out"
    GSIM_REHEARSAL=/run/rehearsal exec unshare --net --mount --pid --mount-proc --kill-child "$0" "$@"
fi
[ $$ -eq 1 ] || { echo "unset GSIM_REHEARSAL first" >&2; exit 2; }

here=$(realpath "$(dirname "$0")")
scratch=$GSIM_REHEARSAL
hosts=(car-1 car-2 car-3 mast)
mount -t tmpfs tmpfs /run
mkdir -p "$scratch/results"
trap 'cp -r "$scratch"/results/. "$scratch"/*/run/*.log "$scratch"/*/etc/*.yaml "$out" || true' EXIT
trap 'exit 130' INT TERM
install "$binary" "$scratch/gsim"
cp "$here/scenario.yaml" "$scratch"
head -c 32 /dev/urandom | base64 >"$scratch/lab.key"

address_of() { echo "192.0.2.$((11 + $1))"; }

make_hosts() {
    ip link set lo up
    ip link add name lab type bridge
    ip link set dev lab up
    ip address add 192.0.2.1/24 dev lab
    for index in "${!hosts[@]}"; do
        local host=${hosts[index]}
        ip netns add "$host"
        ip link add name "$host" type veth peer name eth0 netns "$host"
        ip link set dev "$host" master lab up
        ip -n "$host" address add "$(address_of "$index")/24" dev eth0
        ip -n "$host" link set eth0 up
        # Ansible runs a host's tasks with this, which puts them and their daemon in the namespace.
        install -D /dev/stdin "$scratch/$host/python" <<WRAPPER
#!/bin/sh
exec nsenter --net=/run/netns/$host /usr/bin/python3 "\$@"
WRAPPER
    done
}

playbook() {
    ansible-playbook --inventory "$here/inventory.yml" "$here/../lab.yml" --tags "$1" </dev/null 2>&1 | cat
}

wait_for() {
    for _ in $(seq 240); do
        if "$@"; then return; fi
        sleep 0.5
    done
    echo "gave up waiting until $*" >&2
    return 1
}

has_found_both_others() {
    "$scratch/gsim" status "$(address_of "$1"):9184" --json >"$scratch/results/${hosts[$1]}.json" &&
        python3 -c 'import json, sys; sys.exit(len(json.load(sys.stdin)["node"]["neighbours"]) != 2)' \
            <"$scratch/results/${hosts[$1]}.json"
}

make_hosts
"$scratch/gsim" air "$scratch/scenario.yaml" --realtime --listen 192.0.2.1:9185 --key-file "$scratch/lab.key" \
    --write-configs "$scratch/from-air" --json >"$scratch/results/air.json" &
air=$!
wait_for test -s "$scratch/from-air/mast.yaml"

playbook start
for vehicle in 0 1 2; do wait_for has_found_both_others "$vehicle"; done
playbook stop,collect
kill "$air"
wait "$air"
"$scratch/gsim" report "$scratch/results/rehearsal" --out "$scratch/results/report.html" --json >"$scratch/results/report.json"
echo "The merged report is $out/report.html"
