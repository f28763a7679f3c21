"""How one subswarm moves: particles, rules and neighborhoods."""
