#!/usr/bin/env bash
# One run on a Slurm allocation: `sbatch deploy/slurm.sbatch experiment.yaml runs/a`.
# Submit it from an activated environment on a shared disk. Submit it again to resume.
#SBATCH --nodes=4 --ntasks-per-node=1 --exclusive --time=24:00:00
#SBATCH --requeue --signal=B:TERM@300
set -euo pipefail
experiment=$1 out=$2

# srun hands the environment, and so the token, to every node.
RAY_AUTH_TOKEN=$(python -c "import secrets; print(secrets.token_hex(32))")
export RAY_AUTH_TOKEN RAY_AUTH_MODE=token
head=$(hostname)
export RAY_ADDRESS=$head:6379

ray start --head --port=6379 --include-dashboard=false --disable-usage-stats
workers=$((SLURM_JOB_NUM_NODES - 1))
if ((workers)); then
  # The run takes in each node as it arrives.
  srun --nodes=$workers --ntasks=$workers --exclude="$SLURMD_NODENAME" --cpu-bind=none \
    ray start --address="$RAY_ADDRESS" --disable-usage-stats --block &
fi

# With exec, the signal before the time limit reaches rayswarm, which then writes a checkpoint.
if [[ -d $out/checkpoint ]]; then
  exec rayswarm resume "$out"
fi
exec rayswarm run "$experiment" --out "$out"
