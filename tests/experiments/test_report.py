import base64
import csv
import io
from html.parser import HTMLParser
from xml.etree import ElementTree

import pytest
from hypothesis import given
from hypothesis import strategies as st

from coneopt_cli.experiments.config import read_study
from coneopt_cli.reports.drawing import draw_chart
from coneopt_cli.reports.quantities import charts_for
from coneopt_cli.reports.series import Layout
from coneopt_cli.reports.table import Row, csv_text, rows_of
from program import run, stored_points

TITLE = "=1+1 <script>alert(1)</script> {{ 7 * 7 }}"
LABEL = r"@<b>$\nosuchcommand$"


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.texts, self.links = set(), [], []
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.texts.append(data)


def study_of(folder, text):
    (folder / "study.toml").write_text(text, encoding="utf-8")
    return read_study(folder / "study.toml")


def test_the_page_stands_alone_and_users_text_stays_text(capsys, tmp_path):
    study = study_of(
        tmp_path,
        f"""
        app = "planted"
        title = '{TITLE}'
        repeats = 2
        sweep.case = [{{ label = '{LABEL}' }}, {{ label = "broken", size = "<i>" }}]
        report.x-label = '{LABEL}'
        """,
    )
    assert run(capsys, "run", study.path, "--out", tmp_path / "out").code == 1
    page = Page((tmp_path / "out" / "report.html").read_text(encoding="utf-8"))
    assert not page.tags & {"script", "b", "i", "link"}
    assert {TITLE, LABEL} <= set(page.texts)
    assert any(text.startswith("unknown size '<i>'") for text in page.texts)
    plots = tmp_path / "out" / "plots"
    images = [
        base64.b64decode(link.removeprefix("data:image/svg+xml;base64,")) for link in page.links
    ]
    assert images == [
        (plots / f"{name}.svg").read_bytes() for name in ("objective", "work", "convergence")
    ]
    assert ElementTree.fromstring(images[0]).tag.endswith("svg")
    assert (plots / "work.png").read_bytes().startswith(b"\x89PNG")

    with open(tmp_path / "out" / "results.csv", encoding="utf-8", newline="") as file:
        table = list(csv.DictReader(file))
    assert (table[0]["title"], table[0]["case"]) == (f"'{TITLE}", f"'{LABEL}")
    stored = stored_points(tmp_path / "out")
    assert float(table[1]["objective"]) == stored[1]["objective"]
    assert float(table[1]["dimacs.5"]) == stored[1]["dimacs"][4]
    assert (table[2]["status"], table[2]["seconds.total"]) == ("failed", "")


@pytest.fixture(scope="module")
def swept_method(tmp_path_factory):
    return study_of(tmp_path_factory.mktemp("study"), 'app = "planted"\nsweep.method = ["auto"]')


@given(st.sampled_from(["", " ", "\t", "\r"]), st.sampled_from("=+-@"), st.text("a,\"'\n1"))
def test_no_text_becomes_a_formula_and_numbers_stay_numbers(swept_method, space, sign, rest):
    row = Row(0, {"method": "auto"}, {"method": space + sign + rest, "objective": -1.5})
    (line,) = csv.DictReader(io.StringIO(csv_text(swept_method, [row]), newline=""))
    assert line["method"] == "'" + space + sign + rest
    assert (line["point.method"], line["objective"]) == ("auto", "-1.5")


def made_up_rows(study, values):
    common = {"status": "optimal", "dimacs": None}
    return rows_of(
        [{"index": p.index, "point": p.swept} | common | values(p.swept) for p in study.points]
    )


def drawn(axes):
    return [list(container.lines[0].get_ydata()) for container in axes.containers]


def test_an_energy_plot_has_one_full_ci_curve_and_errors_in_millihartree(tmp_path):
    study = study_of(
        tmp_path,
        """
        app = "rdm"
        input = { atom = "H 0 0 0; H 0 0 {r}", basis = "sto-3g" }
        sweep = { conditions = ["DQ", "DQG"], r = [2.0, 1.0] }
        """,
    )
    errors = {"DQ": 0.01, "DQG": 0.001}
    rows = made_up_rows(
        study,
        lambda at: {"fci_energy": -at["r"], "energy": -at["r"] * (1 + errors[at["conditions"]])},
    )
    figure = draw_chart(charts_for(study, rows)[0], Layout(study), rows)
    energies, shortfalls = figure.axes
    assert drawn(shortfalls) == [pytest.approx([10, 20]), pytest.approx([1, 2])]
    assert [list(line.get_ydata()) for line in energies.lines if line.get_label() == "Full CI"] == [
        [-1, -2]
    ]
    assert shortfalls.patches[0].get_height() == pytest.approx(1000 / 627.5095, abs=1e-3)
    legend = {text.get_text() for text in figure.legends[0].texts}
    assert legend == {"DQ", "DQG", "Full CI", "Chemical accuracy"}


def test_times_are_averaged_over_seeds_and_set_against_the_baseline(tmp_path):
    study = study_of(
        tmp_path,
        """
        app = "planted"
        repeats = 2
        sweep = { density = [0.5, 1], schur = ["hybrid", "direct"] }
        report.relative-to = "direct"
        """,
    )

    def times(at):
        share = at["density"] / 2 if at["schur"] == "hybrid" else 1
        return {"seconds": {"solve": (2 + 4 * at["seed"]) * share}}

    rows = made_up_rows(study, times)
    seconds, percent = draw_chart(charts_for(study, rows)[-1], Layout(study), rows).axes
    assert drawn(seconds) == [[1, 2], [4, 4]]
    assert drawn(percent) == [[25, 50], [100, 100]]
