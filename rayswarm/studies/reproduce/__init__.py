"""Running a paper's experiments, and judging the results against the ones that it printed."""

from rayswarm.studies.reproduce.reproduction import Reproduction, paper_names, reproduce

__all__ = ["Reproduction", "paper_names", "reproduce"]
