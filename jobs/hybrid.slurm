#!/bin/bash
# MPI ranks on many nodes, each with OpenMP threads:  sbatch hybrid.slurm CASE DIR [OPTIONS...]
# Size it with `hpclbm plan`, as in:  sbatch --nodes=8 --ntasks=32 --cpus-per-task=16 hybrid.slurm
# If the time runs out it saves and exits 75; the same command then goes on from there.

#SBATCH --job-name=hpclbm
#SBATCH --nodes=1-2
#SBATCH --ntasks=2
#SBATCH --cpus-per-task=2
#SBATCH --time=4:00:00
#SBATCH --signal=USR1@300

# Load your site's modules and activate the environment here, unless sbatch inherits them.

# srun must speak the MPI library's protocol. Set SLURM_MPI_TYPE if your site has another.
if [[ $(hpclbm info) == *"Open MPI"* ]]; then protocol=pmix; else protocol=pmi2; fi
threads=${SLURM_CPUS_PER_TASK:-1}

srun --mpi="${SLURM_MPI_TYPE:-$protocol}" --cpus-per-task="$threads" \
    hpclbm run "${1:-sphere.toml}" -o "${2:-out}" --resume --threads "$threads" "${@:3}"
