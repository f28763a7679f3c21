"""Many runs: sweeps, statistics, reports and reproductions."""
