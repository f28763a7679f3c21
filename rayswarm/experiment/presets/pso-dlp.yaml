# PSO-DLP (Shen et al., 2016): a master explores, and a slave exploits what it finds.
# `update: deferred` is less precise, but lets a slow objective be evaluated in parallel.
swarms:
  - {name: master, rule: dlp_master, size: 20, update: immediate}
  - {name: slave, rule: dlp_slave, size: 20, update: immediate, patience: 50}
policies:
  - {kind: master_slave, master: master}
