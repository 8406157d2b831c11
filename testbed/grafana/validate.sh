#!/usr/bin/env bash
# Checks dashboards against Grafana's published schema, by compiling each as a typed literal.
# Usage: validate.sh DASHBOARD.json...   (after `testbed/setup.sh monitoring`)
set -euo pipefail
tools="$(cd "$(dirname "$0")/../../target/tools" && pwd)"
# Below the tools, so that the compiler finds their node_modules.
scratch="$(mktemp -d "$tools/dashboards.XXXXXX")"
trap 'rm -r "$scratch"' EXIT

for dashboard in "$@"; do
    cat >"$scratch/$(basename "$dashboard" .json).ts" <<TYPESCRIPT
import type { Dashboard } from "@grafana/schema";
// JSON holds an enum's text, which TypeScript does not take for the enum itself.
type AsJson<T> = T extends string ? \`\${T}\` : T extends object ? { [Key in keyof T]: AsJson<T[Key]> } : T;
export const dashboard: AsJson<Dashboard> = $(cat "$dashboard");
TYPESCRIPT
done
"$tools/node_modules/.bin/tsc" --noEmit --strict --skipLibCheck --lib es2020 --module node16 "$scratch"/*.ts
