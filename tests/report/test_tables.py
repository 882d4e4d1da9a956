import csv
import io
import json
from dataclasses import replace

import numpy as np
import pytest
from report.made_up import analysis_of, block, summary_of

from fluxfree_core.physics.analysis import Interval
from fluxfree_core.report.console import Display
from fluxfree_core.report.summary import fitted_slope, json_text
from fluxfree_core.report.tables import convergence_csv, csv_text

PASS = analysis_of(block(2, 3))


def test_the_csv_keeps_every_digit():
    (row,) = csv.DictReader(io.StringIO(convergence_csv(summary_of(PASS))))
    assert float(row["upper"]) == PASS.upper
    assert float(row["effectivity"]) == pytest.approx(1.2)
    assert float(row["outputs.sag.lower"]) == PASS.outputs["sag"].lower


def test_text_in_a_csv_is_no_formula_and_breaks_no_row():
    text = csv_text([{"=name": '=HYPERLINK("x")', "b": "two\nlines, too", "c": -1.5}])
    assert list(csv.reader(io.StringIO(text))) == [
        ["'=name", "b", "c"],
        ['\'=HYPERLINK("x")', "two lines, too", "-1.5"],
    ]


def test_the_summary_is_strict_json():
    outputs = {"load": Interval(np.float64(1), 1.0, np.inf, "guaranteed")}
    analysis = replace(PASS, outputs=outputs, details={"steps": np.arange(2), "odd": np.float32("nan")})
    (record,) = json.loads(json_text(summary_of(analysis)), parse_constant=pytest.fail)["runs"]["adaptive"]["passes"]
    assert record["outputs"]["load"]["upper"] is None
    assert record["details"] == {"steps": [0, 1], "odd": None}


def test_the_slope_is_that_of_the_later_passes():
    dofs = 100 * 2.0 ** np.arange(8)
    assert fitted_slope(dofs, np.minimum(1 / dofs, 1e-3 * (dofs / 100) ** -0.1)) == pytest.approx(-1)
    assert fitted_slope([100, 200], [0.0, None]) is None


def test_piped_output_is_plain_and_names_stay_text(capsys):
    name = "[bold]:smile:\x1b[2J"
    summary, display = summary_of(replace(PASS, outputs={name: PASS.outputs["sag"]})), Display()
    display.show_pass(summary, "adaptive")
    display.show_verdict(summary)
    printed = capsys.readouterr().out
    assert "\x1b" not in printed
    assert printed.count("[bold]:smile:") == 2
    row = dict(zip(*(line.split() for line in printed.splitlines()[2:4]), strict=False))
    assert (row["DOFs"], row["upper"], row["error"], row["effect."]) == ("72", "3.34%", "2.78%", "1.200")
