# An AWS cluster for `ray up cluster.yaml`, run from this directory: an on-demand head, and spot
# workers that come and go with demand. Fill in the REPLACE values. See docs/guides/launching.md.
cluster_name: rayswarm
max_workers: 16
upscaling_speed: 4.0
idle_timeout_minutes: 5
auth_mode: token

provider:
  type: aws
  region: us-west-2
  cache_stopped_nodes: false

auth:
  ssh_user: ubuntu

head_node_type: head
available_node_types:
  head:
    # With no CPUs to offer, the head runs only the driver and the coordinator.
    resources: {CPU: 0}
    node_config:
      InstanceType: m7i.xlarge
      # Ubuntu 24.04 for x86-64, in the region above.
      ImageId: &image ami-REPLACE
      # A group that admits its own members, and SSH from your address alone.
      # Without one, Ray creates a group that opens SSH to the world.
      SecurityGroupIds: &groups [sg-REPLACE]
      # Without this, Ray gives the head a role with full access to EC2 and S3 in your account.
      # IamInstanceProfile: {Name: a-profile-of-your-own}
      BlockDeviceMappings: &disk
        - {DeviceName: /dev/sda1, Ebs: {VolumeSize: 100, VolumeType: gp3}}
  spot:
    min_workers: 0
    max_workers: 16
    resources: {}
    node_config:
      InstanceType: c7i.4xlarge
      InstanceMarketOptions: {MarketType: spot}
      ImageId: *image
      SecurityGroupIds: *groups
      BlockDeviceMappings: *disk

# Every node mounts an EFS file system at /runs, which outlives the head and `ray down`.
# Give it a mount target in the security group above, in each zone of the region.
initialization_commands:
  - >-
    mountpoint -q /runs || { cloud-init status --wait; sudo apt-get update -q &&
    sudo apt-get install -qy nfs-common && sudo mkdir -p /runs &&
    sudo mount -t nfs4 -o nfsvers=4.1,hard,noresvport fs-REPLACE.efs.us-west-2.amazonaws.com:/ /runs &&
    sudo chown ubuntu /runs; }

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

# The launcher sets OMP_NUM_THREADS=1, which would give one thread to an evaluation of many CPUs.
head_start_ray_commands:
  - ray stop
  - >-
    ulimit -n 65536; unset OMP_NUM_THREADS PYTHONWARNINGS;
    ray start --head --port=6379 --dashboard-host=127.0.0.1
    --disable-usage-stats --autoscaling-config=~/ray_bootstrap_config.yaml
worker_start_ray_commands:
  - ray stop
  - >-
    ulimit -n 65536; unset OMP_NUM_THREADS PYTHONWARNINGS;
    ray start --address=$RAY_HEAD_IP:6379 --disable-usage-stats
