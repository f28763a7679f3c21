# Finds every global optimum, with no radius to guess: read them from result.optima.
fit: true  # Its batches are whole waves of `parallel` points.
swarms:
  # Up to 16 small covariance-learning swarms at a time, kept out of the basins already known.
  - name: basins
    rule: basins
    # Where they start. A source's share grows while it finds global optima.
    shares:
      survey: 2    # Anywhere.
      deepen: 3    # At a good, isolated local optimum, with a larger swarm each time.
      hop: 4       # From such an optimum, by the differences between those around it.
      breed: 0.7   # From combinations of global optima.
      refine: 0.4  # At a local optimum that is known only roughly.
