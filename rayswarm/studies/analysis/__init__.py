"""What finished trials and runs say: statistics, curves and optima."""
