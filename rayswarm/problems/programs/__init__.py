"""External programs as objectives: their arguments, input files, output and folders."""
