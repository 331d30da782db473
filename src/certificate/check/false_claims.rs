//! The independent check must reject each kind of false claim, at any scale.

use super::{Claim, check};
use crate::accuracy::Allowance;
use crate::error::{Error, Result};
use crate::region::{Facets, Row, RowPool};
use crate::samples::RowId;
use crate::scenario;
use crate::selection::{Multiplier, Relaxation};
use crate::solver::ConstraintId;
use crate::study::Problem;

/// The sizes of a third entry, which nothing ties to the other two.
const UNRELATED: [f64; 4] = [1.0, 1e6, 1e12, 1e14];
const GAMES: [&str; 2] = [
    "kind = 'quadratic', sizes = [3], H = 1, h",
    "kind = 'aggregative', equilibrium = 'wardrop', agents = 1, dimension = 3, C = 1, d",
];

/// A true claim about a player who wants (5, 5) under x₁ ≤ 1, x₂ ≤ 1, x₁ + x₂ ≤ 2.1 and x₁ − x₂ /
/// 10 ≤ 1.01. The ball around (1, 1) crosses all four rows, and the first two imply the third.
struct Corner {
    problem: Problem,
    x: Vec<f64>,
    multipliers: Vec<Multiplier>,
    crossing: Vec<usize>,
    /// An implied row, and weights on others.
    proofs: Vec<(usize, Vec<(usize, f64)>)>,
    most: usize,
}

fn id(slot: usize) -> RowId {
    RowId { sample: 0, slot }
}

fn multiplier(constraint: ConstraintId, value: f64) -> Multiplier {
    Multiplier {
        constraint,
        tightened: false,
        value,
    }
}

impl Corner {
    /// `more` adds to the scenario.
    fn new(game: &str, unrelated: f64, more: &str) -> Self {
        let text = format!(
            "game = {{ {game} = [-5, -5, -{unrelated:e}] }}\nsamples.count = 1\nregion.rho = \
             0.5\n[[constraints]]\non = 'joint'\nA = [[1, 0, 0], [0, 1, 0], [1, 1, 0], [1, -0.1, \
             0]]\nupper = {{ distribution = 'discrete', values = [[1, 1, 2.1, 1.01]] }}\n{more}"
        );
        let problem = scenario::problem_of(&text).unwrap();
        Self {
            problem,
            x: vec![1.0, 1.0, unrelated],
            multipliers: vec![
                multiplier(ConstraintId::Sampled(id(0)), 4.0),
                multiplier(ConstraintId::Sampled(id(1)), 4.0),
            ],
            crossing: vec![0, 1, 3],
            proofs: vec![(2, vec![(0, 0.5f64.sqrt()), (1, 0.5f64.sqrt())])],
            most: 3,
        }
    }

    fn check(&self) -> Result<f64> {
        let Problem {
            game,
            samples,
            settings,
            deterministic,
            ..
        } = &self.problem;
        let ball = self.problem.ball(settings);
        let mut proofs = Facets::new(RowPool::new(samples, game, ball.norm)?);
        for (slot, weights) in &self.proofs {
            proofs.assume(
                id(*slot),
                weights
                    .iter()
                    .map(|&(other, weight)| (id(other), weight))
                    .collect(),
            );
        }
        let crossing: Vec<Row> = self
            .crossing
            .iter()
            .map(|&slot| Row::of(samples, id(slot), ball.norm).unwrap())
            .collect();
        let claim = Claim {
            x: &self.x,
            multipliers: &self.multipliers,
            ball,
            tightening: ball,
            relaxed: Relaxation::AtMost(self.most),
            crossing: &crossing,
            proofs: &proofs,
            tolerance: 1e-9,
            allowance: Allowance::NONE,
        };
        check(game, &deterministic.rows, samples, &claim)
    }
}

/// The true claim must pass, and after `falsify` it must fail for the `reason`.
fn rejects(more: &str, reason: &str, falsify: impl Fn(&mut Corner)) {
    for game in GAMES {
        for unrelated in UNRELATED {
            let mut corner = Corner::new(game, unrelated, more);
            assert!(corner.check().unwrap() < 1e-15);
            falsify(&mut corner);
            match corner.check() {
                Err(Error::Check(message)) if message.contains(reason) => {}
                other => panic!("{game} beside {unrelated:e}: {other:?}, and not `{reason}`"),
            }
        }
    }
}

#[test]
fn a_moved_point() {
    rejects("", "row 1 of sample 1 is violated", |corner| {
        corner.x[0] += 1e-8
    });
    rejects("", "could do better", |corner| corner.x[0] -= 1e-8);
    rejects("", "could do better", |corner| corner.x[2] *= 1.0 + 1e-8);
    rejects(
        "[local]\nlower = [1, -9, -9]",
        "local feasibility",
        |corner| corner.x[0] -= 1e-8,
    );
    rejects(
        "[[local.rows]]\nA = [1, -1, 0]\nlower = 0",
        "local feasibility",
        |corner| corner.x[0] -= 1e-8,
    );
    let floor = "[[constraints]]\non = 'joint'\nA = [1, -1, 0]\nlower = 0";
    rejects(floor, "deterministic constraint is violated", |corner| {
        corner.x[0] -= 1e-8
    });
}

#[test]
fn a_point_whose_own_row_overflows() {
    for row in ["A = [2, 2, 0]\nupper = 9", "A = [-2, -2, 0]\nlower = -9"] {
        rejects(
            &format!("[[local.rows]]\n{row}"),
            "local feasibility",
            |corner| corner.x[..2].fill(8e307),
        );
    }
}

#[test]
fn a_wrong_multiplier() {
    rejects("", "could do better", |corner| {
        corner.multipliers[0].value += 1e-7
    });
    rejects("", "negative", |corner| corner.multipliers[0].value = -4.0);
    rejects("", "negative", |corner| {
        corner.multipliers[0].value = f64::NAN
    });
    rejects("", "is not tight", |corner| {
        corner.multipliers = vec![multiplier(ConstraintId::Sampled(id(2)), 32f64.sqrt())]
    });
}

#[test]
fn a_multiplier_of_a_discarded_sample() {
    rejects("", "is discarded", |corner| {
        corner.problem.samples.discarded.insert(0);
    });
}

#[test]
fn huge_multipliers_that_cancel() {
    let equality = "[[constraints]]\non = 'joint'\nA = [1, -1, 0]\nlower = 0\nupper = 0";
    let as_own_row = format!("{equality}\n[[local.rows]]\nA = [1, -1, 0]\nlower = 0\nupper = 0");
    for size in [1e6, 1e12, 1e15, 1e20, 1e300] {
        // Along the equality, where every row is slack and the player would gain by going on.
        let move_and_hide = |corner: &mut Corner| {
            corner.x[..2].fill(0.99);
            corner.multipliers = vec![
                multiplier(ConstraintId::Deterministic(0), size),
                multiplier(ConstraintId::Deterministic(1), size),
            ];
        };
        rejects(equality, "could do better", move_and_hide);
        rejects(&as_own_row, "could do better", |corner| {
            move_and_hide(corner);
            // Now the player's own equality cancels it.
            corner.multipliers.pop();
        });
    }
}

#[test]
fn a_missing_crossing_facet() {
    rejects(
        "",
        "row 4 of sample 1 crosses the ball and is not counted",
        |corner| corner.crossing.truncate(2),
    );
    rejects(
        "",
        "row 3 of sample 1 crosses the ball and is not counted",
        |corner| corner.proofs.clear(),
    );
    rejects("", "more than M", |corner| corner.most = 2);
}

#[test]
fn a_false_proof_of_implication() {
    for weights in [
        vec![],
        vec![(0, 0.5)],
        vec![(0, 1e12), (1, 1e12)],
        vec![(0, 0.995), (1, -0.0995)],
        vec![(0, f64::NAN)],
    ] {
        rejects("", "do not imply constraint 1 upper row 3", |corner| {
            corner.proofs[0].1 = weights.clone()
        });
    }
    // The first row is the nearest, and nothing implies it.
    rejects("", "do not imply constraint 1 upper row 1", |corner| {
        corner.crossing.remove(0);
        corner.proofs.push((0, vec![(3, 1.01f64.sqrt()), (1, 0.1)]));
    });
    rejects("", "implied only by each other", |corner| {
        corner.proofs[0].1 = vec![(2, 1.0)]
    });
}

/// Twenty stores of size one. Each fills up evenly over the first ten of twelve hours, and then
/// would go on if it could.
#[test]
fn a_wrong_decision_among_agents_who_share_lanes() {
    let sums: Vec<Vec<u8>> = (0..12)
        .map(|i| (0..12).map(|j| u8::from(j <= i)).collect())
        .collect();
    let prices = [&[-3; 10][..], &[-1; 2]].concat();
    let text = format!(
        "game = {{ kind = 'aggregative', equilibrium = 'wardrop', agents = 20, dimension = 12, \
         C = 0, d = {prices:?}, curvature = 1 }}\n\
         local = {{ lower = 0, upper = 1, rows = [{{ A = {sums:?}, lower = 0, upper = 1 }}] }}"
    );
    let problem = scenario::problem_of(&text).unwrap();
    assert!(problem.game.local.row_pattern().is_some());
    let verdict = |changes: &[(usize, f64)]| {
        let mut x = [&[0.1; 10][..], &[0.0; 2]].concat().repeat(20);
        changes
            .iter()
            .for_each(|&(j, change)| x[17 * 12 + j] += change);
        let ball = problem.ball(&problem.settings);
        let claim = Claim {
            x: &x,
            multipliers: &[],
            ball,
            tightening: ball,
            relaxed: Relaxation::NONE,
            crossing: &[],
            proofs: &problem.facets(ball.norm, &Default::default()).unwrap(),
            tolerance: 1e-9,
            allowance: Allowance::NONE,
        };
        check(&problem.game, &[], &problem.samples, &claim).map_err(|error| error.to_string())
    };
    assert!(verdict(&[]).unwrap() < 1e-14);
    let all_lower: Vec<(usize, f64)> = (0..10).map(|j| (j, -1e-9)).collect();
    for (changes, fault) in [
        (&[(3, 1e-8)][..], "agent 18 is outside its own set"),
        (&[(3, 1e-7), (5, -1e-7)], "agent 18 could do better"),
        (&[(3, -1e-8), (11, 1e-8)], "agent 18 could do better"),
        (&all_lower, "agent 18 could do better"),
    ] {
        let error = verdict(changes).unwrap_err();
        assert!(error.contains(fault), "{changes:?}: {error}");
    }
}
