"""What is optimized: objectives, bounds, constraints and suites."""
