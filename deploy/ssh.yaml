# Your own Linux machines, for `ray up deploy/ssh.yaml`, run from the top of the checkout.
# Fill in the addresses, the user and the key. See docs/guides/launching.md.
cluster_name: rayswarm
auth_mode: token

provider:
  type: local
  # Ray listens on these addresses and does not encrypt, so keep them on a private network.
  head_ip: 192.168.0.10
  worker_ips: [192.168.0.11, 192.168.0.12]

auth:
  ssh_user: REPLACE
  # The launcher copies this key to the head, so make one for the purpose.
  ssh_private_key: ~/.ssh/rayswarm

file_mounts:
  ~/rayswarm: .
rsync_exclude: ["**/.git", "**/.git/**"]
rsync_filter: [.gitignore]
cluster_synced_files: [~/rayswarm-lock]

# Python and Ray must match on every node, down to the patch level.
# The libraries that your objective needs go in deploy/requirements.txt.
setup_commands: []
head_setup_commands:
  - ~/rayswarm/deploy/install head 3.11.7 2.61.0
worker_setup_commands:
  - ~/rayswarm/deploy/install worker 3.11.7 2.61.0

# `ray stop` ends every Ray of this user on the machine.
# The launcher sets OMP_NUM_THREADS=1, which would give one thread to an evaluation of many CPUs.
# Autoscaler v2 takes the head for a worker, and then leaves a machine out.
head_start_ray_commands:
  - ray stop
  - >-
    ulimit -n 65536; unset OMP_NUM_THREADS PYTHONWARNINGS;
    RAY_enable_autoscaler_v2=0 ray start --head --port=6379 --dashboard-host=127.0.0.1
    --disable-usage-stats --autoscaling-config=~/ray_bootstrap_config.yaml
worker_start_ray_commands:
  - ray stop
  - >-
    ulimit -n 65536; unset OMP_NUM_THREADS PYTHONWARNINGS;
    ray start --address=$RAY_HEAD_IP:6379 --disable-usage-stats
