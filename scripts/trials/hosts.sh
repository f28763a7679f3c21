# What the launcher trials share: three bare hosts, a disk that all of them see, and a model.

trials=$(cd "$(dirname "${BASH_SOURCE[0]}")" && pwd)
checkout=$(dirname "$(dirname "$trials")")
testbed=$checkout/scripts/testbed
export PATH=$checkout/.venv/bin:$PATH:/usr/sbin
unset OMP_NUM_THREADS # nproc would report it.

fail() {
  echo "FAILED: $*" >&2
  exit 1
}

need() { # DEBIAN_PACKAGES PROGRAM...
  for program in "${@:2}"; do
    command -v "$program" >/dev/null || fail "there is no $program; run: apt-get install $1"
  done
}

await() { # WHAT COMMAND...
  local deadline=$((SECONDS + 600))
  until "${@:2}" &>/dev/null; do
    ((SECONDS < deadline)) || fail "never true: $1"
    sleep 1
  done
  echo "ok: $1"
}

make_disk() {
  disk=$(mktemp -d /var/tmp/rayswarm-trial.XXXXXX)
  chmod 755 "$disk"
  export disk
  trap 'if (($?)); then echo "The logs are in $disk" >&2; else rm -rf "$disk"; fi' EXIT
}

raise_network() {
  "$testbed" bridge
  {
    echo "127.0.0.1 localhost"
    echo "10.77.0.1 $(hostname)"
    for n in 1 2 3; do echo "10.77.0.$((n + 1)) host$n"; done
  } >"$disk/hosts"
  mount --bind "$disk/hosts" /etc/hosts
  # The hosts share /tmp and the machine's memory, but not their home directories.
  export RAY_TMPDIR=$HOME/tmp RAY_DEFAULT_OBJECT_STORE_MAX_MEMORY_BYTES=200000000
}

# The model notes who evaluates it, and is slow until the trial has seen what it waits for.
write_project() { # [MODULE that the model imports]
  mkdir -p "$disk/project" "$disk/visits"
  touch "$disk/slow"
  cat >"$disk/project/model.py" <<PYTHON
import os, socket, time
def cost(x):
    import ${1-os}
    if os.path.exists("$disk/slow"):
        with open("$disk/visits/" + socket.gethostname(), "w") as file:
            print(os.environ.get("OMP_NUM_THREADS"), file=file)
        time.sleep(2)
    return float(x @ x)
PYTHON
  cat >"$disk/project/experiment.yaml" <<YAML
problem: {objective: "model.py:cost", bounds: [-5, 5], dim: 4}
algorithm: {swarms: [{rule: pso, size: 12, update: deferred}]}
resources: {CPU: $(nproc)}
max_evals: 2400
checkpoint_every: 1
seed: 1
YAML
}

evaluated_on() { # N...
  for n; do [[ -s $disk/visits/host$n ]] || return; done
}

check_threads() {
  await "an evaluation of $(nproc) CPUs has as many threads" grep -qx "$(nproc)" "$disk/visits/host2"
}

check_result() { # RUN_DIRECTORY
  python - "$1" <<'PYTHON' || fail "the result differs from a local run's"
import sys, rayswarm

there = rayswarm.load(sys.argv[1])
algorithm = {"swarms": [{"rule": "pso", "size": 12, "update": "deferred"}]}
options = {"algorithm": algorithm, "max_evals": 2400, "seed": 1, "executor": "local"}
here = rayswarm.minimize(lambda x: float(x @ x), [(-5, 5)] * 4, **options)
sys.exit((there.x.tolist(), there.fun, there.nfev) != (here.x.tolist(), here.fun, here.nfev))
PYTHON
  echo "ok: the result equals a local run's"
}
