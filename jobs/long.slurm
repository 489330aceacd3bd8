#!/bin/bash
# A run that outlasts its time limit:  sbatch long.slurm CASE DIR [OPTIONS...]
# Warned by SIGUSR1 it saves and requeues itself, until it is done. scancel ends it for good.
# It is requeued if a node fails too; with a range such as --nodes=6-8 it need not wait for a spare.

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

# SLURM warns once, and a warning that comes before the ranks have started is lost.
deadline=()
end=$(SLURM_TIME_FORMAT=%s squeue --noheader --job "$SLURM_JOB_ID" --format %e)
if [[ $end =~ ^[0-9]+$ ]]; then
    left=$((end - $(date +%s)))
    deadline=(--wall-time "$((left > 1200 ? left - 300 : left * 3 / 4)) s")
fi

# The first rank to exit 75 must not get the others killed, but one that crashes must end the job.
srun --kill-on-bad-exit=0 --wait=120 --cpus-per-task="$threads" \
    hpclbm run "${1:-sphere.toml}" -o "${2:-out}" --resume --threads "$threads" \
    "${deadline[@]}" "${@:3}"
status=$?

has_lost_a_node() {
    ! timeout 120 srun --mpi=none --overlap --ntasks="$SLURM_JOB_NUM_NODES" --ntasks-per-node=1 true
}

# Only now: requeueing ends the job at once, and would cut a checkpoint short.
case $status in
0 | 2 | 3) exit "$status" ;;
75 | 138) ;; # 138 is a rank that the warning met while Python was starting.
*) has_lost_a_node || exit "$status" ;;
esac
if ((${SLURM_RESTART_COUNT:-0} < most_requeues)); then
    echo "requeueing job $SLURM_JOB_ID"
    scontrol requeue "$SLURM_JOB_ID"
fi
exit "$status"
