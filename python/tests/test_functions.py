"""A game that is given by Python functions."""

import threading
from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from conftest import command

import gne_robust

SIZE = 12
RANDOM = np.random.default_rng(0)
ROOT, SKEW = RANDOM.normal(size=(2, SIZE, SIZE))
# Strongly monotone, and with no potential.
MATRIX = ROOT @ ROOT.T / SIZE + (SKEW - SKEW.T) / 4 + 0.2 * np.eye(SIZE)
OFFSET = RANDOM.normal(size=SIZE) * 3
NORMALS = RANDOM.normal(size=(150, SIZE))


def around(game, unit=1.0):
    return {
        "game": {"sizes": [4, 4, 4], "monotone": True, **game},
        "local": {"lower": -3 * unit, "upper": 3 * unit},
        "constraints": [{"on": "joint", "A": {"samples": NORMALS}, "upper": 4 * unit}],
        "region": {"rho": 0.1 * unit, "M": 1},
    }


def affine(x):
    return MATRIX @ x + OFFSET


QUADRATIC = around({"kind": "quadratic", "H": MATRIX, "h": OFFSET})


@pytest.mark.parametrize("has_jacobian", [False, True])
@pytest.mark.parametrize(("unit", "price"), [(1, 1), (1e-5, 1e4), (1e6, 1e-3)])
def test_functions_give_the_equilibrium_of_the_same_quadratic_game(has_jacobian, unit, price):
    game = {
        "gradient": lambda x: price * affine(x / unit),
        "jacobian": (lambda x: price / unit * MATRIX) if has_jacobian else None,
    }
    result = gne_robust.solve(around(game, unit))
    expected = gne_robust.solve(QUADRATIC)
    np.testing.assert_allclose(result.x / unit, expected.x, atol=1e-7)
    assert result.certificates == replace(expected.certificates, assumes_monotone=True)
    assert result.multipliers.max() > 0


def test_jax_gives_the_equilibrium_of_the_same_formulas():
    def costs(q):
        return 2 * q + 0.5 * q**1.8 - q * 60 / jnp.sum(q) ** 0.5

    def gradient(q):
        return jnp.diag(jax.jacobian(costs)(q))

    supply = " + ".join(f"q{firm}" for firm in range(10))
    players = [
        {"variables": [f"q{i}"], "cost": f"2 * q{i} + 0.5 * q{i}^1.8 - q{i} * 60 / sqrt({supply})"}
        for i in range(10)
    ]
    shared = {
        "local": {"lower": 0.1, "upper": np.linspace(2, 20, 10)},
        "constraints": [{"on": "joint", "A": 1, "upper": {"samples": RANDOM.uniform(40, 50, 99)}}],
        "region": {"rho": 0.1},
    }
    functions = {
        "gradient": jax.jit(gradient),
        "jacobian": jax.jit(jax.jacobian(gradient)),
        "total_cost": lambda q: jnp.sum(costs(jnp.asarray(q))),
    }
    scenario = {
        "game": {"kind": "custom", "sizes": [1] * 10, "monotone": True, **functions},
        **shared,
    }
    with pytest.raises(gne_robust.InputError, match="jax_enable_x64"):
        gne_robust.solve(scenario)
    # This setting holds on the calling thread alone.
    with jax.enable_x64():
        result = gne_robust.solve(scenario)
    expected = gne_robust.solve({"game": {"kind": "formula", "players": players}, **shared})
    np.testing.assert_allclose(result.x, expected.x, rtol=1e-8)
    assert result.equilibrium.social_cost == pytest.approx(expected.equilibrium.social_cost)
    assert result.epsilon == expected.epsilon


@pytest.mark.parametrize("jacobian", [MATRIX.T, 1.01 * MATRIX, np.eye(SIZE)])
def test_a_wrong_jacobian_is_set_aside_with_a_warning(jacobian):
    with pytest.warns(gne_robust.ResultWarning, match="not that of the pseudo-gradient"):
        result = gne_robust.solve(around({"gradient": affine, "jacobian": lambda x: jacobian}))
    np.testing.assert_array_equal(result.x, gne_robust.solve(around({"gradient": affine})).x)


def test_a_wrong_jacobian_does_not_certify_a_game_with_two_wells():
    wells = {"gradient": lambda x: x**3 - 4 * x - 5, "jacobian": lambda x: np.diag(3 * x**2 + 4)}
    scenario = around(wells)
    scenario["constraints"][0]["upper"] = 100
    with pytest.warns(gne_robust.ResultWarning) as caught:
        result = gne_robust.solve(scenario, M=0)
    assert any("not strongly monotone" in str(warning.message) for warning in caught)
    assert result.certificates.a_priori is None


class Own(Exception):
    pass


CALLS = {
    "solve": gne_robust.solve,
    "sweep": lambda scenario: gne_robust.sweep(scenario, M=range(2), rho=[0.1, 0.2], threads=4),
    "validate": lambda scenario: gne_robust.validate(scenario, trials=4, M=0, threads=4),
}


@pytest.mark.filterwarnings("ignore::gne_robust.ResultWarning")
@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
@pytest.mark.parametrize("name", ["gradient", "jacobian", "total_cost"])
def test_an_exception_at_any_call_comes_back_as_itself(call, name, capfd):
    game = {"gradient": affine, "jacobian": lambda x: MATRIX, "total_cost": lambda x: x @ x}
    callers = []
    failure = Own("mine")

    def failing_at(last):
        def function(x):
            callers.append(threading.get_ident())
            if len(callers) == last:
                raise failure
            return game[name](x)

        callers.clear()
        return around(game | {name: function})

    call(failing_at(None))
    assert set(callers) == {threading.get_ident()}
    for last in {1, len(callers) // 2 + 1, len(callers)}:
        with pytest.raises(Own) as raised:
            call(failing_at(last))
        assert raised.value is failure
        assert len(callers) == last
    assert capfd.readouterr().err == ""


@pytest.mark.parametrize(
    ("game", "words"),
    [
        ({"gradient": lambda x: x[1:]}, r"game.gradient: it returned the shape \(11,\)"),
        ({"gradient": lambda x: None}, "it returned NoneType"),
        ({"gradient": lambda x: x + 0j}, "complex128"),
        ({"gradient": lambda x: [x, x[1:]]}, "differ in length"),
        ({"gradient": lambda x: x * np.nan}, "not finite"),
        ({"gradient": affine, "jacobian": affine}, r"game.jacobian: .* \(12, 12\)"),
        ({"gradient": affine, "total_cost": affine}, "game.total_cost"),
        ({"gradient": MATRIX}, "give a function"),
        ({"jacobian": affine}, "game.gradient: it is missing"),
        ({"kind": "custom"}, "game.gradient: it is missing"),
        ({"gradient": affine, "kind": "quadratic"}, "game.kind"),
        ({"gradient": affine, "H": MATRIX}, "game.H"),
        ({"gradient": affine, "sizes": None}, "game.sizes"),
    ],
)
def test_a_wrong_function_is_refused(game, words):
    with pytest.raises(gne_robust.InputError, match=words):
        gne_robust.solve(around(game))


def test_a_function_may_change_its_argument_and_solve_a_game_itself():
    inner = {"game": {"kind": "quadratic", "sizes": [1], "H": [[1]], "h": [-1]}}

    def gradient(x):
        value = affine(x) * gne_robust.solve(inner).x.item()
        x[:] = np.nan
        return value.tolist()

    result = gne_robust.solve(around({"gradient": gradient, "jacobian": lambda x: MATRIX}))
    np.testing.assert_allclose(result.x, gne_robust.solve(QUADRATIC).x, atol=1e-7)


def test_a_stored_result_is_verified_with_its_own_functions_alone():
    result = gne_robust.solve(around({"gradient": affine}), out="gne-out")
    assert gne_robust.verify(result).epsilon == result.epsilon
    assert gne_robust.verify("gne-out", gradient=affine, solve=True).report().figures
    with pytest.raises(gne_robust.CheckError):
        gne_robust.verify("gne-out", gradient=lambda x: affine(x) + 0.01)
    assert "verify(folder, gradient=" in command("verify").stderr
    with pytest.warns(gne_robust.ResultWarning, match="could not be verified"):
        assert gne_robust.certify("gne-out").epsilon == result.epsilon


def test_a_game_of_functions_is_only_tested_unless_it_is_declared_monotone():
    with pytest.warns(gne_robust.ResultWarning, match="not proved to be monotone"):
        tested = gne_robust.solve(around({"gradient": affine, "monotone": None}))
    assert (tested.region.monotonicity, tested.certificates.quoted) == ("tested", "a_posteriori")
    assert tested.certificates.a_priori is None and tested.equilibrium.better_response is None
    declared = gne_robust.solve(around({"gradient": affine}))
    assert declared.region.monotonicity == "declared" and declared.certificates.assumes_monotone
    assert tested.certificates.conditional.a_priori == declared.certificates.a_priori
    chosen = gne_robust.solve(QUADRATIC, set={"certificate.method": "a-posteriori"})
    assert chosen.epsilon == tested.epsilon


def test_a_better_response_is_found_from_the_gradient_alone():
    def gradient(q):
        start_up = np.array([0, 750 * np.exp(-q[1] / 2)])
        return start_up + np.array([-20, -15]) + 0.06 * q + 0.02 * q.sum()

    game = {"sizes": [1, 1], "gradient": gradient}
    with pytest.warns(gne_robust.ResultWarning) as caught:
        result = gne_robust.solve({"game": game, "local": {"lower": 0, "upper": 500}})
    assert "agent 2 is not at a best response" in str(caught[-1].message)
    better = result.equilibrium.better_response
    assert better.gain == pytest.approx(1500 - 0.04 * (400 / 3) ** 2, rel=1e-3)
    assert (better.agent, better.decision) == (2, pytest.approx((0,), abs=1e-3))
