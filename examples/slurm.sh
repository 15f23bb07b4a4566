#!/bin/bash
# A long histogram on a cluster. If the job is stopped and requeued, it goes on from its checkpoint.
#SBATCH --nodes=32 --ntasks-per-node=2 --cpus-per-task=32 --time=04:00:00 --requeue
export OMP_NUM_THREADS=$SLURM_CPUS_PER_TASK
srun --cpus-per-task="$SLURM_CPUS_PER_TASK" fastrbm mph stars.csv --half-width 500 --n-bundles 1e13 \
    --mpi --checkpoint mph.checkpoint --out mph.h5
