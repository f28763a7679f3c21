"""The variants that new swarm algorithms are usually compared with."""
