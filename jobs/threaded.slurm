#!/bin/bash
# One node, one process, OpenMP threads:  sbatch threaded.slurm CASE DIR [OPTIONS...]
# If the time runs out it saves and exits 75; the same command then goes on from there.

#SBATCH --job-name=hpclbm
#SBATCH --nodes=1
#SBATCH --ntasks=1
#SBATCH --cpus-per-task=4
#SBATCH --time=1:00:00
# B: sends the warning to this script's own process, which `exec` hands to hpclbm.
#SBATCH --signal=B:USR1@120

# Load your site's modules and activate the environment here, unless sbatch inherits them.

exec hpclbm run "${1:-sphere.toml}" -o "${2:-out}" --resume \
    --threads "${SLURM_CPUS_PER_TASK:-1}" "${@:3}"
