#!/bin/bash
# One array task for each value of a key; task N writes to DIR/N:
#   sbatch --array=0-2 sweep.slurm CASE DIR object.0.radius 0.5 1.0 1.5
# Submitted again, it leaves finished tasks alone and resumes the others.

#SBATCH --job-name=hpclbm
#SBATCH --array=0-2
#SBATCH --ntasks=1
#SBATCH --cpus-per-task=1
#SBATCH --time=1:00:00
# B: sends the warning to this script's own process, which `exec` hands to hpclbm.
#SBATCH --signal=B:USR1@120

# Load your site's modules and activate the environment here, unless sbatch inherits them.

(($# >= 3)) || set -- "${1:-sphere.toml}" "${2:-out}" object.0.radius 0.5 0.75 1.0
key=$3
values=("${@:4}")
if ((SLURM_ARRAY_TASK_ID >= ${#values[@]})); then
    echo "task $SLURM_ARRAY_TASK_ID has no value; submit with --array=0-$((${#values[@]} - 1))" >&2
    exit 2
fi
if ((${SLURM_ARRAY_TASK_MAX:-${#values[@]}} < ${#values[@]} - 1)); then
    echo "the array ends before the values do; --array=0-$((${#values[@]} - 1)) solves all" >&2
fi

exec hpclbm run "$1" -o "$2/$SLURM_ARRAY_TASK_ID" --resume \
    --threads "${SLURM_CPUS_PER_TASK:-1}" --set "$key=${values[SLURM_ARRAY_TASK_ID]}"
