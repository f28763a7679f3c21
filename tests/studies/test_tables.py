import codecs
import csv

import numpy as np
import pandas as pd

from rayswarm.studies import tables

TABLE = pd.DataFrame(
    {"variant": ["<b>a&b</b>", "x_1|y"], "runs": [20, 5], "ert": [123456.789, np.inf]}
).assign(mean=[1.23456789e-9, np.nan])


def test_markdown_aligns_numbers_and_escapes_labels():
    assert tables.markdown(TABLE).splitlines() == [
        r"| variant      | runs |    ert |      mean |",
        r"| ------------ | ---: | -----: | --------: |",
        r"| \<b>a&b\</b> |   20 | 123457 | 1.235e-09 |",
        r"| x_1\|y       |    5 |      ∞ |         – |",
    ]


def test_latex_escapes_what_tex_would_read():
    lines = tables.latex(TABLE).splitlines()
    assert lines[0] == r"\begin{tabular}{lrrr}"
    assert lines[4].startswith(r"\textless{}b\textgreater{}a\&b")
    assert lines[5] == r"x\_1\textbar{}y & 5 & $\infty$ & -- \\"


def test_csv_keeps_every_digit(tmp_path):
    tables.write_tables({"summary": TABLE}, tmp_path)
    assert {path.suffix for path in tmp_path.iterdir()} == {".md", ".tex", ".csv"}
    read = pd.read_csv(tmp_path / "summary.csv")
    pd.testing.assert_frame_equal(read, TABLE, rtol=1e-15, atol=0)


def test_labels_in_a_csv_file_stay_text_in_a_spreadsheet():
    labels = ["=1+1", "+restart", "-ring", "@home", " =A1", "-", "-1", "größe"]
    table = pd.DataFrame({"=heading": pd.Categorical(labels), "mean": -1.5})
    content = tables.csv_bytes(table)
    assert content.startswith(codecs.BOM_UTF8)
    rows = list(csv.reader(content.decode("utf-8-sig").splitlines()))
    expected = ["'=heading", "'=1+1", "'+restart", "'-ring", "'@home", "' =A1", "-", "-1", "größe"]
    assert [row[0] for row in rows] == expected
    assert rows[1][1] == "-1.5"
