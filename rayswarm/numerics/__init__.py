"""Arithmetic that gives the same bits on every CPU, and how it is compiled."""
