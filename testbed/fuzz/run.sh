#!/usr/bin/env bash
# Runs each fuzz target under libFuzzer, and prints how far its coverage grew.
# Usage: run.sh SECONDS [FILTER [SEED]]   (seconds for each target; seed 0 is a new one each time)
set -euo pipefail
cd "$(dirname "$0")/../.."
seconds=$1 filter=${2:-} seed=${3:-0}

cargo build --locked --manifest-path testbed/fuzz/Cargo.toml --target-dir target/fuzz/driver
export GSIM_FUZZ_DRIVER="$PWD/target/fuzz/driver/debug"
binary=$(RUSTC_WORKSPACE_WRAPPER="$PWD/testbed/fuzz/instrument.sh" \
    cargo test --locked --lib --no-run --message-format json-render-diagnostics |
    sed -n 's/.*"executable":"\([^"]*\)".*/\1/p')
targets=$("$binary" --list | sed -n "s/^fuzz::\(.*$filter.*\): test$/\1/p")
if [ -z "$targets" ]; then
    echo "No fuzz target is named like '$filter'; they are the tests in src/fuzz" >&2
    exit 2
fi

export GSIM_FUZZ_OPTIONS="-max_total_time=$seconds -seed=$seed -max_len=65536 -timeout=20 \
    -report_slow_units=20 -rss_limit_mb=2048 -dict=testbed/fuzz/tokens.dict"
failed=0
printf '%-28s %10s %14s %12s\n' target inputs 'edges at start' 'edges at end'
for target in $targets; do
    log="target/fuzz/${target//::/-}.log"
    if env --block-signal=ALRM "$binary" --exact "fuzz::$target" --nocapture >"$log" 2>&1; then
        awk -v target="$target" '
            $2 == "INITED" { start = $4 }
            $2 == "DONE" { printf "%-28s %10s %14s %12s\n", target, substr($1, 2), start, $4 }' "$log"
    else
        failed=1
        echo "$target FAILED; see $log"
        grep -A1 -E 'panicked at|ERROR: libFuzzer|Test unit written' "$log" || true
    fi
done
exit "$failed"
