"""Runs the trials of a study, and stores what is kept of each."""
