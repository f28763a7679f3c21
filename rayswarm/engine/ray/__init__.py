"""Runs and studies on Ray. Nothing outside this package imports `ray`."""
