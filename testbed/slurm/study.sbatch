#!/usr/bin/env bash
#SBATCH --job-name=gsim-study
#SBATCH --array=1-16
#SBATCH --cpus-per-task=4
#SBATCH --mem-per-cpu=1G
#SBATCH --time=02:00:00
#SBATCH --requeue
#
# One shard of a study for each task of the array. A task that is cut short resumes where it stopped.
# Usage: sbatch study.sbatch DIR [SCENARIO] [OPTIONS OF gsim study]   (all tasks must see DIR and SCENARIO)
# To run one task again: GSIM_SHARDS=16 sbatch --array=7 study.sbatch DIR [THE SAME OPTIONS]
set -euo pipefail

out=${1:?usage: sbatch study.sbatch DIR [SCENARIO] [OPTIONS OF gsim study]}
shift
export RAYON_NUM_THREADS=${SLURM_CPUS_PER_TASK:-1}
exec gsim study "$@" --shard "$SLURM_ARRAY_TASK_ID/${GSIM_SHARDS:-$SLURM_ARRAY_TASK_MAX}" --out "$out"
