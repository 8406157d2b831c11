#!/usr/bin/env bash
# Cargo's wrapper around rustc for the workspace's own crates: adds coverage counters, and turns on
# the checks that the dev profile leaves off in dsp/. Dependencies are reused as already built.
set -euo pipefail

if [[ "${CARGO_CRATE_NAME:-}" != gsim_* ]]; then
    exec "$@"
fi
if [ "$CARGO_CRATE_NAME" = gsim_nd ]; then
    set -- "$@" --cfg fuzzing -L "dependency=$GSIM_FUZZ_DRIVER/deps" \
        --extern "libfuzzer_driver=$GSIM_FUZZ_DRIVER/liblibfuzzer_driver.rlib"
else
    # The usual level 3 is slow to compile, and merges branches that the counters should tell apart.
    set -- "$@" -C opt-level=1
fi
exec "$@" -C overflow-checks=on -C debug-assertions=on -C passes=sancov-module \
    -C llvm-args=-sanitizer-coverage-level=3 \
    -C llvm-args=-sanitizer-coverage-inline-8bit-counters \
    -C llvm-args=-sanitizer-coverage-pc-table \
    -C llvm-args=-sanitizer-coverage-trace-compares
