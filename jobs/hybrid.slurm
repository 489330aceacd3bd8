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

# srun must speak the MPI library's protocol. SLURM_MPI_TYPE names it, or else the site's default.
library=$(hpclbm info)
if [[ $library == *"Intel(R) MPI"* && -z $I_MPI_PMI_LIBRARY ]]; then
    export I_MPI_PMI_LIBRARY=libpmi2.so.0 SLURM_MPI_TYPE=${SLURM_MPI_TYPE:-pmi2}
elif [[ -z $SLURM_MPI_TYPE && $(scontrol show config) =~ MpiDefault\ *=\ *(none|\(null\)) ]]; then
    case $library in
    *"Open MPI"*) export SLURM_MPI_TYPE=pmix ;;
    *CRAY*) ;;
    *) export SLURM_MPI_TYPE=pmi2 ;;
    esac
fi
threads=${SLURM_CPUS_PER_TASK:-1}

# The first rank to exit 75 must not get the others killed, but one that crashes must end the job.
srun --kill-on-bad-exit=0 --wait=120 --cpus-per-task="$threads" \
    hpclbm run "${1:-sphere.toml}" -o "${2:-out}" --resume --threads "$threads" "${@:3}"
