# The mechanisms of MPSO, PSO-DLP and DSDPSO in one experiment, each among its own subswarms.
problem: {name: rastrigin, dim: 30, shift: true}
max_evals: 300000
seed: 1
algorithm:
  swarms:
    - {name: fips, rule: ranked_fips, size: 25}
    - {name: clusters, rule: stereotyping, size: 25}
    - {name: master, rule: dlp_master, size: 20}
    - {name: slave, rule: dlp_slave, size: 20}
    - name: dispersed
      rule: pso
      size: 20
      neighborhood: global
      inertia: [0.9, 0.4]
      c1: 2
      c2: 2
      speed_limit: 0.2
      bounds: reflect
  policies:
    # MPSO: the subswarm that advances more slowly gives up particles.
    - {kind: penalty_points, swarms: [fips, clusters]}
    # PSO-DLP: what the master finds guides the slave.
    - {kind: master_slave, swarms: [master, slave], master: master}
    # DSDPSO: an archive of good points guides the relocation of the worst particles.
    - {kind: dispersion, swarms: [dispersed]}
