"""Three files for each paper.

NAME.yaml is an ordinary study with the paper's set-up, and NAME.csv holds the published figures.
NAME.py defines:

- `TEST`, which says in a sentence or two how a verdict is reached;
- `compare(trials, published)`, a table of ours beside the paper's, with a `verdict` column;
- `findings(trials, table)`, sentences on whether the paper's conclusions hold.

`trials` holds only those that gave an answer, and may cover any part of the study.
"""
