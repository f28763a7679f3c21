# An AWS cluster for `ray up cluster.yaml`, run from this directory: an on-demand head, and spot
# workers that come and go with demand. Fill in the two REPLACE values. See docs/clusters.md.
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

file_mounts:
  ~/rayswarm: .
rsync_exclude: ["**/.git", "**/.git/**"]
rsync_filter: [.gitignore]
cluster_synced_files: [~/rayswarm-lock]

# Python and Ray must match on every node, down to the patch level.
setup_commands: []
head_setup_commands:
  - ~/rayswarm/deploy/install head 3.11.7 2.61.0
worker_setup_commands:
  - ~/rayswarm/deploy/install worker 3.11.7 2.61.0

head_start_ray_commands:
  - ray stop
  - >-
    ulimit -n 65536; ray start --head --port=6379 --dashboard-host=127.0.0.1
    --disable-usage-stats --autoscaling-config=~/ray_bootstrap_config.yaml
worker_start_ray_commands:
  - ray stop
  - ulimit -n 65536; ray start --address=$RAY_HEAD_IP:6379 --disable-usage-stats
