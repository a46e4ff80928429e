import csv
from importlib.resources import files

import pytest

from program import refusal, run


def rows(path):
    with open(path, newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_json_holds_the_bounds_and_their_gap(capsys):
    done = run(capsys, "opf", "example", "--json")
    record = done.record
    assert (done.code, record["status"], record["exact"]) == (0, "optimal", False)
    lower, upper = record["lower_bound"], record["upper_bound"]
    assert record["certified_bound"] < upper
    assert record["gap_percent"] == pytest.approx(100 * (upper - lower) / upper)
    assert record["binding_limits"][0]["limit"].startswith("flow in branch 2")


def test_tables_and_plot(capsys, tmp_path):
    text = files("coneopt_opf").joinpath("cases/example.m").read_text()
    case = tmp_path / "$x^$.m"
    case.write_text(text.replace("Harbour", "=1+1, ''café''"), encoding="utf-8")
    options = ("--csv", tmp_path / "out", "--plot", tmp_path / "plot.svg", "--load-scale", 0.5)
    done = run(capsys, "opf", case, "--objective", "losses", *options)
    assert done.code == 0
    assert "globally optimal" in done.out
    buses, gens, branches = (
        rows(tmp_path / "out" / f"{name}.csv") for name in ("buses", "generators", "branches")
    )
    assert buses[5]["name"] == "'=1+1, 'café'"
    assert sum(float(row["load_mw"]) for row in buses) == 160
    losses = sum(float(row["loss_mw"]) for row in branches)
    assert sum(float(row["p_mw"]) for row in gens) == pytest.approx(160 + losses)
    assert "Loading" in (tmp_path / "plot.svg").read_text()


def test_an_infeasible_case_is_a_conclusive_answer(capsys, tmp_path):
    options = ("--load-scale", 2, "--csv", tmp_path, "--plot", tmp_path / "plot.png")
    done = run(capsys, "opf", "example", "--json", *options)
    assert (done.code, done.record["status"]) == (0, "primal_infeasible")
    assert done.record["upper_bound"] is None
    assert done.record["infeasibility"]["buses"][0]["bus"] == 5
    assert rows(tmp_path / "buses.csv")[0]["voltage_pu"] == ""
    weights = [float(row["certificate_weight"]) for row in rows(tmp_path / "limits.csv")]
    assert sum(weights) == pytest.approx(1, abs=0.01)
    assert "bus 5" in run(capsys, "opf", "example", "--load-scale", 2).out


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["no_such_grid"], "neither a file nor the name of an installed case"),
        (["example", "--order", 3], "order must be 1 or 2"),
        (["example", "--load-scale", "nan"], "load scale"),
        (["example", "--plot", "plot.doc"], "must end in .png, .svg, .pdf"),
        (["example", "--csv", __file__], "need a folder"),
    ],
)
def test_bad_arguments(capsys, arguments, cause):
    assert cause in refusal(capsys, "opf", *arguments)
