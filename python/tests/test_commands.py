"""Each call gives what its command gives."""

import dataclasses
import json
import pickle
import typing
import warnings
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
import tomllib
from conftest import PAPER, PROJECT, command, fleet, printed_json

import gne_robust

CONFIGS = sorted((PROJECT / "configs").glob("*.toml"))
# The files keep these for earlier releases, or for `verify`.
UNTYPED = {"epsilon_any_selection", "beta_any_selection"}
UNTYPED |= {"rows", "rank", "random_normals", "monotone"}


def as_json(typed):
    return json.loads(json.dumps(dataclasses.asdict(typed)))


def typed_keys(keys):
    if not isinstance(keys, dict):
        return keys
    return {name: typed_keys(value) for name, value in keys.items() if name not in UNTYPED}


def read_csv(path):
    return pd.read_csv(path)


@pytest.mark.filterwarnings("ignore::gne_robust.ResultWarning")
@pytest.mark.parametrize("config", CONFIGS, ids=lambda path: path.stem)
def test_every_config_gives_the_numbers_of_the_command_line(config):
    expected = printed_json("solve", config)
    decisions = read_csv("gne-out/equilibrium.csv").iloc[:, 1:].to_numpy()
    region = read_csv("gne-out/region.csv")
    for scenario in (config, str(config), tomllib.loads(config.read_text())):
        result = gne_robust.solve(scenario)
        np.testing.assert_array_equal(result.x, decisions)
        if "limit" not in region:
            np.testing.assert_array_equal(result.normals, region.filter(regex=r"^a\d+$"))
        np.testing.assert_array_equal(result.bounds, region["b"])
        np.testing.assert_array_equal(result.multipliers, region["multiplier"])
        assert result.epsilon == expected["certificates"]["epsilon"]
        assert pd.DataFrame(result.facets).to_dict("records") == expected["facets"]
        assert list(result.warnings) == expected["warnings"]
        assert [as_json(row) for row in result.deterministic] == expected["deterministic"]
        for part in ("equilibrium", "region", "selection", "certificates"):
            assert as_json(getattr(result, part)) == typed_keys(expected[part])


@pytest.mark.parametrize(
    ("keywords", "flags"),
    [
        ({"M": "all", "rho": 2.5}, "-M all --rho 2.5"),
        ({"M": np.int8(2), "beta": np.float32(0.25)}, "-M 2 --beta 0.25"),
        ({"samples": 2e2, "seed": 2**64 - 1}, f"--samples 200 --seed {2**64 - 1}"),
        ({"discard": np.array(5), "selection": "staged"}, "--discard 5 --selection staged"),
        ({"method": "primal-dual", "threads": 1}, "--method primal-dual"),
        ({"set": {"certificate.epsilon": 0.1}}, "--set certificate.epsilon=0.1"),
        ({"set": {"region.M": 0}, "M": 2}, "--set region.M=0 -M 2"),
    ],
)
def test_keywords_are_the_flags(keywords, flags):
    expected = printed_json("solve", PAPER, *flags.split())
    result = gne_robust.solve(PAPER, **keywords)
    assert result.record | {"timing": None} == expected | {"timing": None}
    assert as_json(result.certificates) == typed_keys(expected["certificates"])
    assert [as_json(sample) for sample in result.discarded] == expected["discarded"]


def test_a_solve_writes_only_when_asked_and_then_the_commands_files():
    result = gne_robust.solve(PAPER, trace=True)
    assert not list(Path().iterdir())
    result.save(Path("saved"))
    gne_robust.solve(PAPER, trace=True, out="direct")
    printed = command("solve", PAPER, "--trace").stdout
    assert str(result).splitlines()[-1] in printed
    for folder in ("saved", "direct"):
        assert command("verify", folder, "--solve").returncode == 0
        for name in ("equilibrium.csv", "region.csv", "trace.csv"):
            assert Path(folder, name).read_bytes() == Path("gne-out", name).read_bytes()


def test_decisions_of_unlike_sizes_are_padded_and_nothing_uncertain_has_no_certificate():
    game = {"kind": "quadratic", "sizes": [2, 1, 3], "H": np.eye(6), "h": -np.arange(1, 7)}
    result = gne_robust.solve({"game": game})
    np.testing.assert_allclose(result.decisions, np.arange(1, 7))
    np.testing.assert_allclose(result.x, [[1, 2, np.nan], [3, np.nan, np.nan], [4, 5, 6]])
    assert result.epsilon is result.certificates is result.region is None
    assert len(result.facets) == len(result.normals) == len(result.multipliers) == 0


def test_certify_restates_a_result_and_a_folder():
    result = gne_robust.solve(PAPER, out="gne-out")
    expected = typed_keys(printed_json("certify", "--beta", 1e-9, "--epsilon", 0.03))
    for source in (result, "gne-out"):
        assert as_json(gne_robust.certify(source, beta=1e-9, epsilon=0.03)) == expected


def test_certify_and_plan_by_counts_meet_the_closed_form_of_one_dimension():
    bounds = gne_robust.certify(samples=1000, dimension=1, beta=1e-6)
    assert bounds.epsilon == bounds.a_priori == pytest.approx(1 - 1e-6 ** (1 / 1000), rel=1e-10)
    plan = gne_robust.plan(dimension=1, epsilon=0.01, beta=1e-3)
    assert plan.samples == np.ceil(np.log(1e-3) / np.log(0.99))

    expected = printed_json("certify", "--samples", 500, "--support", 7, "--compression", 9)
    bounds = gne_robust.certify(samples=500, support=7, compression=9)
    assert bounds.support == expected["support"]["epsilon"]
    assert bounds.a_posteriori == expected["a_posteriori"]["epsilon"]


def test_a_plan_is_the_least_count_that_meets_the_risk():
    plan = gne_robust.plan(PAPER, epsilon=0.05, M=2, beta=1e-3)
    epsilons = [
        gne_robust.solve(PAPER, samples=count, M=2, beta=1e-3).epsilon
        for count in (plan.samples, plan.samples - 1)
    ]
    assert epsilons[0] <= 0.05 < epsilons[1]
    expected = printed_json("plan", PAPER, "--epsilon", 0.1, "--discard", 5)
    plan = gne_robust.plan(PAPER, epsilon=0.1, discard=5)
    assert {"samples": plan.samples, "largest_support": plan.largest_support} == expected


def test_a_sweep_gives_the_commands_table():
    lists = ["-M", "0..1,all", "--rho", "5,500", "--seed", 3, "--epsilon", 0.05]
    expected = printed_json("sweep", PAPER, *lists)
    for relaxed in ([0, 1, "all"], "0..1,all"):
        sweep = gne_robust.sweep(PAPER, M=relaxed, rho=np.array([5, 500]), seed=3, epsilon=0.05)
        # The file leaves these out where they are empty.
        empty = {"varied": {}, "totals": None}
        points = [empty | typed_keys(point) for point in expected["points"]]
        assert [as_json(point) for point in sweep.points] == points
    assert {point.status for point in sweep.points} == {"solved", "infeasible"}
    assert sweep.cheapest is sweep.points[expected["cheapest"] - 1]
    assert sweep.epsilon_simultaneous == expected["epsilon_simultaneous"]
    sweep.save("saved")
    gne_robust.sweep(PAPER, M="0..1,all", rho=(5, 500), seed=3, epsilon=0.05, out="direct")
    for folder in ("saved", "direct"):
        assert Path(folder, "sweep.csv").read_bytes() == Path("gne-out/sweep.csv").read_bytes()


def test_a_validation_gives_the_commands_trials():
    expected = printed_json("validate", PAPER, "--trials", 8, "--samples", 100, "--beta", 0.1)
    validation = gne_robust.validate(PAPER, trials=8, samples=100, beta=0.1, out="direct")
    trials = read_csv("gne-out/trials.csv")
    assert [trial.risk for trial in validation.trials] == list(trials["risk"])
    assert set(as_json(validation.trials[0])) == set(trials.columns) - UNTYPED
    assert as_json(validation.tallies["a_priori"]) == expected["a_priori"]
    assert as_json(validation.paper) == expected["paper"]
    assert Path("direct/trials.csv").read_bytes() == Path("gne-out/trials.csv").read_bytes()


def test_verify_returns_a_true_result_and_refuses_a_changed_one():
    result = gne_robust.solve(fleet(), M=1, out="gne-out")
    for source in (result, "gne-out"):
        np.testing.assert_array_equal(gne_robust.verify(source, solve=True).x, result.x)
    decisions = read_csv("gne-out/equilibrium.csv")
    decisions.iloc[0, 1] += 0.5
    decisions.to_csv("gne-out/equilibrium.csv", index=False)
    with pytest.raises(gne_robust.CheckError):
        gne_robust.verify("gne-out")


def outcomes():
    return [
        gne_robust.solve(PAPER),
        gne_robust.sweep(PAPER, M=range(2)),
        gne_robust.validate(PAPER, trials=3, samples=100, beta=0.1),
    ]


def is_of(kind, value):
    """Whether a value is what its annotation says."""
    choices = typing.get_args(kind)
    if typing.get_origin(kind) is typing.Literal:
        return value in choices
    if typing.get_origin(kind) is tuple:
        return isinstance(value, tuple) and all(is_of(choices[0], item) for item in value)
    if typing.get_origin(kind) is dict:
        pairs = value.items() if isinstance(value, dict) else [(None, None)]
        return all(is_of(choices[0], key) and is_of(choices[1], item) for key, item in pairs)
    if choices:
        return any(is_of(choice, value) for choice in choices)
    if dataclasses.is_dataclass(kind) and isinstance(value, kind):
        fields = dataclasses.fields(kind)
        return all(is_of(field.type, getattr(value, field.name)) for field in fields)
    return type(value) is kind


def test_every_field_has_its_stated_type():
    result = gne_robust.solve(PAPER, M="all", discard=2, set={"certificate.epsilon": 0.1})
    validation = gne_robust.validate(PAPER, trials=2)
    records = [
        *(result.equilibrium, result.region, result.selection, result.certificates, result.timing),
        gne_robust.solve(PAPER, rho=0.1, set={"region.norm": np.inf}).certificates,
        *result.discarded,
        *gne_robust.sweep(PAPER, M=[0, "all"], rho=[1, 500]).points,
        *gne_robust.sweep(PAPER, vary={"certificate.beta": [0.1, 0.01]}).points,
        *validation.trials,
        *validation.tallies.values(),
        gne_robust.certify(samples=100, dimension=2, epsilon=0.5),
        gne_robust.plan(PAPER, epsilon=0.1, discard=1),
    ]
    assert [record for record in records if not is_of(type(record), record)] == []


def test_a_notebook_is_given_the_summary_and_every_figure():
    for outcome in outcomes():
        shown = outcome._repr_html_()
        figures = outcome.report().figures
        assert figures and str(outcome).splitlines()[0] in shown
        for svg in figures.values():
            assert svg.removeprefix("<svg") in shown and svg in outcome.report().html
            assert ElementTree.fromstring(svg).tag.endswith("svg")


def test_a_slice_counts_from_one_as_the_flag_does():
    result = gne_robust.solve(fleet(), out="gne-out")
    command("report", "--slice", "3,12")
    expected = Path("gne-out/result-region.svg").read_text()
    assert result.report(slice=(3, 12)).figures["result-region.svg"] == expected


def test_a_pickled_copy_keeps_the_figures_and_says_what_it_cannot_do():
    originals = outcomes()
    copies = pickle.loads(pickle.dumps(originals))
    np.testing.assert_array_equal(copies[0].x, originals[0].x)
    assert copies[0].certificates == originals[0].certificates
    assert copies[1].points == originals[1].points
    assert copies[2].trials == originals[2].trials
    for copy, original in zip(copies, originals, strict=True):
        assert str(copy) == str(original)
        with pytest.raises(gne_robust.InputError, match="pickled copy"):
            copy.save("gne-out")


def test_warnings_are_python_warnings_of_the_callers_line():
    drifting = np.linspace(1.5, 2.0, 200)[:, None] * np.ones(12)
    with pytest.warns(gne_robust.ResultWarning) as caught:
        result = gne_robust.solve(fleet({"samples": drifting}), out="gne-out")
    assert [str(warning.message) for warning in caught] == list(result.warnings)
    assert "the array at constraints[1].upper.samples" in result.warnings[0]
    assert {warning.filename for warning in caught} == {__file__}
    for source in (result, "gne-out"):
        with warnings.catch_warnings(record=True) as again:
            warnings.simplefilter("always")
            gne_robust.certify(source)
        assert [str(warning.message) for warning in again] == list(result.warnings)


@pytest.mark.parametrize(
    "call",
    [
        lambda: gne_robust.solve(PAPER, set={"certificate.epsilon": 0.001}),
        lambda: gne_robust.sweep(PAPER, M=[0, 1], epsilon=0.001),
    ],
)
def test_a_target_that_is_not_met_warns_and_is_the_verdict(call):
    with pytest.warns(gne_robust.ResultWarning) as caught:
        outcome = call()
    with pytest.raises(gne_robust.CheckError, match="0.001") as raised:
        outcome.verdict()
    assert str(raised.value) in [str(warning.message) for warning in caught]


UNBOUNDED = "game = { kind = 'quadratic', sizes = [1], H = [[0]], h = [1] }"


@pytest.mark.parametrize(
    ("kind", "text", "keywords", "flags"),
    [
        (gne_robust.FileError, None, {}, ""),
        (gne_robust.InputError, "[gmae]", {}, ""),
        (gne_robust.InputError, PAPER.read_text(), {"rho": -1}, "--rho -1"),
        (gne_robust.UnboundedError, UNBOUNDED, {}, ""),
        (gne_robust.InfeasibleError, PAPER.read_text(), {"rho": 500}, "--rho 500"),
        (
            gne_robust.NotConvergedError,
            PAPER.read_text() + "[solver]\nmethod = 'primal-dual'\nmax_iterations = 2",
            {},
            "",
        ),
    ],
    ids=lambda value: getattr(value, "__name__", ""),
)
def test_an_error_has_the_kind_and_the_message_of_the_command(kind, text, keywords, flags):
    if text is not None:
        Path("s.toml").write_text(text)
    done = command("solve", "s.toml", *flags.split())
    with pytest.raises(kind) as raised:
        gne_robust.solve("s.toml", **keywords)
    assert (f"error: {raised.value}\n", raised.value.exit_code) == (done.stderr, done.returncode)
    assert str(pickle.loads(pickle.dumps(raised.value))) == str(raised.value)
