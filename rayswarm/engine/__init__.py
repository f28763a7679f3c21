"""Who runs what and when: the coordinator, the executors and checkpoints."""
