from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from coneopt_cli.experiments.arguments import parse_job
from coneopt_cli.experiments.config import read_study
from coneopt_cli.experiments.shipped import shipped_configs
from coneopt_cli.experiments.sweep import fill, read_axis
from program import refusal, run, write_sdpa

PLANTED = 'app = "model planted"\n'


@pytest.fixture
def study_of(tmp_path):
    def read(text, encoding="utf-8"):
        (tmp_path / "study.toml").write_bytes(text.encode(encoding))
        return read_study(tmp_path / "study.toml")

    return read


def jobs(study):
    return [parse_job(point.command, point.options) for point in study.points]


def test_a_sweep_fills_placeholders_and_sets_options(study_of):
    study = study_of("""
        app = "rdm"
        [input]
        atom = "N 0 0 0; N 0 0 {r}"
        basis = "sto-3g"
        cas = [6, 6]
        fci = false
        [solver]
        tol = 1e-8
        [sweep]
        r = [1.0, 1.5]
        conditions = ["DQG", "DQGT1T2"]
    """)
    assert [(job.arguments["atom"][-3:], job.arguments["conditions"]) for job in jobs(study)] == [
        ("1.0", "DQG"),
        ("1.0", "DQGT1T2"),
        ("1.5", "DQG"),
        ("1.5", "DQGT1T2"),
    ]
    assert study.points[1].swept == {"r": 1.0, "conditions": "DQGT1T2"}
    job = jobs(study)[0]
    assert (job.settings.tol, job.arguments["fci"], job.arguments["cas"]) == (1e-8, False, "6,6")


def test_tables_set_options_together_and_repeats_count_seeds(study_of):
    study = study_of("""
        app = "planted"
        repeats = 2
        seed = 7
        [sweep]
        scheme = [{ label = "plain" }, { corrector = "hoc", safeguard = true }]
    """)
    assert [
        (j.settings.corrector, j.settings.safeguard, j.arguments["seed"]) for j in jobs(study)
    ] == [
        ("auto", False, 7),
        ("auto", False, 8),
        ("hoc", True, 7),
        ("hoc", True, 8),
    ]
    assert study.seeds == [7, 8]


def test_lists_repeat_an_option_and_a_text_may_begin_with_a_minus(study_of):
    study = study_of("""
        app = "sos"
        input = { objective = "-x^3", subject-to = ["-x >= -{top}", "x >= 0"] }
        sweep = { top = [2] }
    """)
    arguments = jobs(study)[0].arguments
    assert (arguments["objective"], arguments["subject_to"]) == ("-x^3", ["-x >= -2", "x >= 0"])


@pytest.mark.parametrize(
    ("table", "values"),
    [
        ({"start": 1, "stop": 1.3, "step": 0.1}, [1.0, 1.1, 1.2, 1.3]),
        ({"start": 6, "stop": 1, "step": -2}, [6, 4, 2]),
        ({"start": 0, "stop": 1, "count": 3}, [0.0, 0.5, 1.0]),
        ({"start": 1e-2, "stop": 1e-8, "count": 4, "log": True}, [1e-2, 1e-4, 1e-6, 1e-8]),
        ({"start": 10, "stop": 1000, "count": 3, "log": True}, [10, 100, 1000]),
    ],
)
def test_ranges(table, values):
    assert list(map(repr, read_axis("r", table).values)) == list(map(repr, values))


@given(st.integers(-999, 999), st.integers(1, 99), st.integers(0, 50))
def test_decimal_steps_reach_their_end_without_rounding(first, stride, steps):
    table = {"start": first / 100, "stop": (first + steps * stride) / 100, "step": stride / 100}
    assert read_axis("r", table).values == [(first + k * stride) / 100 for k in range(steps + 1)]


@given(st.text(), st.text())
def test_a_filled_value_is_never_read_again(text, value):
    escaped = text.replace("{", "{{").replace("}", "}}")
    assert fill(f"{escaped} {{r}}", {"r": value}) == f"{text} {value}"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_config_as_people_save_it_is_the_same_study(study_of, encoding):
    clean = study_of(PLANTED + "[solver]\nmax-iter = 5\n")
    saved = study_of('App = "Planted"\r\n\r\n[Solver]\r\n\tMAX_ITER\t= 5\r\n', encoding)
    assert saved.fingerprint == clean.fingerprint


def test_paths_are_relative_to_the_config_and_their_content_counts(study_of, tmp_path):
    text = 'app = "solve"\n[input]\nfile = "a.dat-s"\n'
    file = write_sdpa(tmp_path / "a.dat-s", 1, 1)
    first = study_of(text)
    assert first.points[0].inputs == {"a.dat-s": file}
    assert first.fingerprint == study_of(f'title = "New"\n{text}# a comment').fingerprint
    write_sdpa(file, 1, 2)
    assert first.fingerprint != study_of(text).fingerprint


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("app = ", "not valid TOML"),
        ("", "app is missing"),
        ('app = "rdn"', "did you mean 'rdm'"),
        ('app = "verify"', "unknown app"),
        (PLANTED + "[swep]", "'swep'; did you mean 'sweep'"),
        (PLANTED + "input = 3", "input must be a table"),
        (PLANTED + "[input]\nsiez = 1", "[input] unknown key 'siez'; did you mean 'size'"),
        (PLANTED + "[solver]\nmaxiter = 1", "did you mean 'max-iter'"),
        (PLANTED + "[solver]\nmax-iter = 1\nmax_iter = 2", "set twice"),
        (PLANTED + "[input]\ntol = 1\n[solver]\ntol = 1", "both"),
        (PLANTED + '[solver]\ntol = "tight"', "tol = 'tight'"),
        (PLANTED + "[solver]\ntol = true", "tol needs a number"),
        (PLANTED + "[solver]\nsafeguard = 1", "true or false"),
        (PLANTED + '[solver]\ndirection = ["nt", "hkm"]', "under [sweep]"),
        (PLANTED + "[sweep]\ntol = [1e-6, -1]", "tol must be a positive"),
        (PLANTED + '[sweep]\ndirection = ["nt", "up"]', "direction = 'up'"),
        (PLANTED + '[sweep]\ndirecton = ["nt"]', "did you mean 'direction'"),
        (PLANTED + '[sweep]\nway = [{ directon = "nt" }]', "did you mean 'direction'"),
        (PLANTED + "[sweep]\ntol = [1]\nway = [{ tol = 2 }]", "sets tol twice"),
        (PLANTED + "[sweep]\ntol = [1]\nTOL = [2]", "sets tol twice"),
        (PLANTED + "[sweep]\nseed = []", "empty"),
        (PLANTED + "[sweep]\nseed = [1, 1]", "listed twice"),
        (PLANTED + "[sweep]\ntol = [nan]", "not a finite number"),
        (PLANTED + "[sweep]\nway = [{ tol = 1999-01-01 }]", "not a finite number"),
        (PLANTED + "[sweep]\nseed = { start = 1, stpo = 2, step = 1 }", "did you mean 'stop'"),
        (PLANTED + "[sweep]\nseed = { start = 1, stop = 2, step = 0 }", "do not lead"),
        (PLANTED + "[sweep]\nseed = { start = 1, stop = 1e300, step = 1 }", "limit of 100,000"),
        (PLANTED + "repeats = 99999\n[sweep]\ntol = [1, 2]", "limit of 100,000"),
        (PLANTED + "repeats = 0", "at least 1"),
        (PLANTED + "repeats = 2\n[sweep]\nseed = [1]", "seed"),
        (PLANTED + '[input]\nsize = "sdp-{m}"', "{m} has no values"),
        (PLANTED + '[input]\nsave = "../result"', "plain name"),
        (PLANTED + '[sweep]\ntol = [1]\n[report]\nx = "toll"', "did you mean 'tol'"),
        ('app = "solve"', "lacks file"),
        ('app = "solve"\n[sweep]\nfile = ["gone.dat-s"]', "there is no file"),
        ('app = "opf"\n[input]\ncase = "gone.m"', "there is no file"),
    ],
)
def test_a_bad_config_is_refused_before_anything_runs(capsys, tmp_path, text, cause):
    (tmp_path / "bad.toml").write_text(text)
    message = refusal(capsys, "run", tmp_path / "bad.toml", "--out", tmp_path / "out")
    assert cause in message
    assert "bad.toml" in message
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("name", shipped_configs())
def test_a_shipped_study_is_sound_and_found_from_any_folder(capsys, monkeypatch, tmp_path, name):
    monkeypatch.chdir(tmp_path)
    result = run(capsys, "run", Path("configs", f"{name}.toml"), "--check")
    assert result.code == 0
    assert len(result.out.splitlines()) == len(read_study(shipped_configs()[name]).points) > 1
    assert name in run(capsys, "run", "--list").out
