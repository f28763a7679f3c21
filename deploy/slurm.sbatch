#!/usr/bin/env bash
# One run on a Slurm allocation: `sbatch deploy/slurm.sbatch experiment.yaml runs/a`.
# Submit it from an activated environment on a shared disk. Submit it again to resume.
#SBATCH --nodes=4 --ntasks-per-node=1 --exclusive --mem=0 --time=24:00:00
#SBATCH --no-kill --requeue --signal=B:TERM@300
set -euo pipefail
experiment=$1 out=$2

# srun hands the environment, and so the token, to every node.
RAY_AUTH_TOKEN=$(python -c "import secrets; print(secrets.token_hex(32))")
export RAY_AUTH_TOKEN RAY_AUTH_MODE=token
head=$(hostname)
export RAY_ADDRESS=$head:6379

# Many sites set it to 1. Without it, Ray gives an evaluation a thread for each CPU that it reserves.
unset OMP_NUM_THREADS

# Without control groups Slurm would leave Ray running, and the next job would find its port taken.
trap 'kill $(jobs -p) 2>/dev/null || true; wait' EXIT
ray start --head --port=6379 --include-dashboard=false --disable-usage-stats --block &
until ray health-check --address="$RAY_ADDRESS" &>/dev/null; do
  kill -0 $!
  sleep 1
done
# A step for each node, so that a lost node ends only its own. The run takes in each as it arrives.
for node in $(scontrol show hostnames "$SLURM_JOB_NODELIST"); do
  [[ $node == "$SLURMD_NODENAME" ]] ||
    srun --nodes=1 --ntasks=1 --nodelist="$node" --cpu-bind=none \
      ray start --address="$RAY_ADDRESS" --disable-usage-stats --block &
done

if [[ -d $out/checkpoint ]]; then
  rayswarm resume "$out" &
else
  rayswarm run "$experiment" --out "$out" &
fi
run=$!
# At the signal before the time limit, rayswarm writes a checkpoint. The signal ends the first wait.
trap 'kill -TERM $run' TERM
wait $run || wait $run
