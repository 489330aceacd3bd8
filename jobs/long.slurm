#!/bin/bash
# A run that outlasts its time limit:  sbatch long.slurm CASE DIR [OPTIONS...]
# Warned by SIGUSR1 it saves and requeues itself, until it is done. scancel ends it for good.

#SBATCH --job-name=hpclbm
#SBATCH --ntasks=2
#SBATCH --cpus-per-task=2
#SBATCH --time=24:00:00
# The warning must leave time for one sampling interval and one checkpoint.
#SBATCH --signal=USR1@600
#SBATCH --requeue
#SBATCH --open-mode=append

# Load your site's modules and activate the environment here, unless sbatch inherits them.

most_requeues=100

# srun must speak the MPI library's protocol. Set SLURM_MPI_TYPE if your site has another.
if [[ $(hpclbm info) == *"Open MPI"* ]]; then protocol=pmix; else protocol=pmi2; fi
threads=${SLURM_CPUS_PER_TASK:-1}

# SLURM warns once, and a warning that comes before the ranks have started is lost.
deadline=()
end=$(SLURM_TIME_FORMAT=%s squeue --noheader --job "$SLURM_JOB_ID" --format %e)
if [[ $end =~ ^[0-9]+$ ]]; then
    left=$((end - $(date +%s)))
    deadline=(--wall-time "$((left > 1200 ? left - 300 : left * 3 / 4)) s")
fi

srun --mpi="${SLURM_MPI_TYPE:-$protocol}" --cpus-per-task="$threads" \
    hpclbm run "${1:-sphere.toml}" -o "${2:-out}" --resume --threads "$threads" \
    "${deadline[@]}" "${@:3}"
status=$?

# Only now: requeueing ends the job at once, and would cut a checkpoint short.
# 138 is a rank that the warning met while Python was starting.
if (((status == 75 || status == 138) && ${SLURM_RESTART_COUNT:-0} < most_requeues)); then
    echo "requeueing job $SLURM_JOB_ID"
    scontrol requeue "$SLURM_JOB_ID"
fi
exit "$status"
