use super::*;

/// Each text in x and y, with a = 3.
fn parsed(texts: &[&str]) -> Result<(Graph, Vec<NodeId>), Mistake> {
    let mut graph = Graph::default();
    let names = Names::from([
        ("x".into(), graph.variable(0)),
        ("y".into(), graph.variable(1)),
        ("a".into(), graph.number(3.0)),
    ]);
    let roots = texts.iter().map(|text| graph.parse(text, 0, &[&names]));
    let roots = roots.collect::<Result<_, _>>()?;
    Ok((graph, roots))
}

fn game_of(texts: &[&str; 2]) -> Formulas {
    let (graph, costs) = parsed(texts).unwrap();
    Formulas::new(graph, costs, &Layout::uniform(2, 1)).unwrap()
}

#[test]
fn operators_bind_as_in_mathematics() {
    for (text, value) in [
        ("-x^2", -4.0),
        ("2^3^2", 512.0),
        ("x^-1", 0.5),
        ("8/x*y", 20.0),
        ("y-x-1", 2.0),
        ("1e-1*a**2", 0.9),
        ("x^y", 32.0),
        ("(-x)^2", 4.0),
        ("log(exp(y))+sqrt(2*x)", 7.0),
        ("0 - x + 0*y + y^0 + 1/x", -0.5),
    ] {
        let (graph, roots) = parsed(&[text]).unwrap();
        let got = graph.values(&[2.0, 5.0])[roots[0]];
        assert!((got - value).abs() < 1e-12, "{text} gave {got}");
    }
}

#[test]
fn derivatives_match_the_closed_form() {
    let e = 2f64.exp();
    let ln4 = 4f64.ln();
    for (texts, wanted) in [
        (
            ["x^2.5*y", "exp(x*y)"],
            [10.0, 4.0 * e, 3.75, 20.0, 3.0 * e, 16.0 * e],
        ),
        (
            ["x^y - y/x", "x^y"],
            [
                0.28125,
                2.0 * ln4,
                -0.046875,
                0.5625 + 0.25 * ln4,
                0.5 + 0.25 * ln4,
                2.0 * ln4 * ln4,
            ],
        ),
        (
            ["x*log(x) + sqrt(x)", "-(x - y)*(x - y)"],
            [ln4 + 1.25, 7.0, 0.21875, 0.0, 2.0, -2.0],
        ),
    ] {
        let game = game_of(&texts);
        let mut gradient = [0.0; 2];
        let mut jacobian = [0.0; 4];
        game.gradient(&[4.0, 0.5], &mut gradient);
        game.jacobian(&[4.0, 0.5], &mut jacobian);
        for (got, want) in gradient.iter().chain(&jacobian).zip(wanted) {
            assert!(
                (got - want).abs() <= 1e-12 * want.abs(),
                "{texts:?}: {got} is not {want}"
            );
        }
    }
}

#[test]
fn a_subexpression_stands_once() {
    let (once, _) = parsed(&["exp(x + a*y)"]).unwrap();
    let (often, _) = parsed(&["exp(x + a*y)", "exp(x+3*y) / exp((x + a*y))"]).unwrap();
    assert_eq!(often.size(), once.size() + 1);
}

#[test]
fn there_is_no_gradient_where_there_is_no_cost() {
    let mut gradient = [0.0; 2];
    game_of(&["log(1 - x)", "y"]).gradient(&[2.0, 0.0], &mut gradient);
    assert!(gradient[0].is_nan() && gradient[1] == 1.0);
}

#[test]
fn mistakes_are_placed() {
    for (text, at) in [
        ("x + z", 4),
        ("x + * y", 4),
        ("(x + y", 6),
        ("2 x", 2),
        ("sin(x)", 0),
        ("", 0),
        ("x $ y", 2),
    ] {
        assert_eq!(parsed(&[text]).unwrap_err().place.at, at, "{text}");
    }
    for opening in ["(", "-", "x^"] {
        let mistake = parsed(&[&opening.repeat(100_000)]).unwrap_err();
        assert!(mistake.cause.contains("nest"));
    }
}

#[test]
fn poles_inside_the_box_are_found_and_safe_costs_pass() {
    let undefined = |text: &str| {
        let (graph, roots) = parsed(&[text]).unwrap();
        let found = Enclosure::new(&graph, roots[0]).undefined_within(&[(0.0, 3.0); 2], EFFORT);
        found.map(|found| found.place.at)
    };
    assert_eq!(undefined("y + 1/(x - 1.2345)"), Some(5));
    assert_eq!(undefined("y + log(x)"), Some(4));
    assert_eq!(undefined("log((x-1.1)^2 + (y-2.3)^2 - 0.001)"), Some(0));
    assert_eq!(undefined("1/(x - 1.2345)^2"), Some(1));
    assert_eq!(undefined("log(x*x - 2*x + 1.5) + x^1.5 + 1/(1 + y)"), None);
}

#[test]
fn definitions_may_come_in_any_order_and_a_circle_is_named() {
    let owned: Vec<_> = (0..50_000)
        .map(|k| (format!("s{k}"), format!("s{} + x", k + 1)))
        .collect();
    let mut texts: Vec<_> = owned
        .iter()
        .map(|(name, text)| (&name[..], &text[..]))
        .collect();
    let mut graph = Graph::default();
    let mut names = Names::from([("x".into(), graph.variable(0))]);
    texts.push(("s50000", "x"));
    Definitions::new(texts.clone())
        .unwrap()
        .add_to(&mut graph, &mut names)
        .unwrap();
    assert_eq!(graph.values(&[2.0])[names["s0"]], 100_002.0);
    texts[50_000].1 = "s49999";
    assert!(Definitions::new(texts).err().unwrap().place.text >= 49_999);
}

/// Seeded choices.
pub struct Random(rand_chacha::ChaCha8Rng);

impl Random {
    pub fn new(seed: u64) -> Self {
        Self(rand_chacha::rand_core::SeedableRng::seed_from_u64(seed))
    }

    pub fn between(&mut self, low: f64, high: f64) -> f64 {
        let share: f64 =
            rand_distr::Distribution::sample(&rand_distr::StandardUniform, &mut self.0);
        low + share * (high - low)
    }

    pub fn below(&mut self, count: usize) -> usize {
        self.between(0.0, count as f64) as usize
    }
}

/// A formula in these `names`, of up to this `depth`. It may be undefined anywhere.
pub fn random_expression(random: &mut Random, depth: usize, names: &[&str]) -> String {
    if depth == 0 {
        return names[random.below(names.len())].into();
    }
    let [a, b] = [1, 2].map(|fewer| random_expression(random, depth.saturating_sub(fewer), names));
    let number = format!("{:.1}", random.between(0.1, 3.0));
    match random.below(13) {
        0 => format!("({a} + {b})"),
        1 => format!("({a} - {number} * {b})"),
        2 => format!("({a} * {b})"),
        3 => format!("({b} / {a})"),
        4 => format!("({number} + {a})"),
        5 => format!("({number} - {a})"),
        6 => format!("exp({a} / {number})"),
        7 => format!("log({a})"),
        8 => format!("sqrt({a})"),
        9 => format!("({a})^{}", random.below(8) as i32 - 3),
        10 => format!("({a})^{number}"),
        11 => format!("({a})^({b})"),
        _ => format!("(-{a})"),
    }
}

#[test]
fn rounding_is_outwards_and_leaves_exact_results_alone() {
    let [tenth, three, ten] = [0.1, 3.0, 10.0].map(Bounds::from);
    // The float 0.1 is a little above a tenth.
    assert_eq!(tenth * ten, Bounds::new(1.0, 1f64.next_up()));
    assert_eq!(
        ten + Bounds::from(1e-30),
        Bounds::new(10.0, 10f64.next_up())
    );
    assert_eq!(
        Bounds::ONE / three,
        Bounds::new(1.0 / 3.0, (1.0f64 / 3.0).next_up())
    );
    assert_eq!((ten - three) * three / three, Bounds::from(7.0));
    assert_eq!(Bounds::new(-2.0, 3.0).power(2.0).low, 0.0);
    assert!(!(Bounds::ONE / Bounds::new(0.0, 1.0)).is_defined());
}

#[test]
fn each_kind_of_enclosure_holds_the_values_at_points() {
    let mut compared = [0; 4];
    for seed in 0..20_000 {
        let mut random = Random::new(seed);
        let text = random_expression(&mut random, 1 + seed as usize % 4, &["x"]);
        let Ok((graph, roots)) = parsed(&[&text]) else {
            continue;
        };
        let low = [0.0, 1.0, random.between(-3.0, 3.0)][random.below(3)];
        let high = low + 10f64.powf(random.between(-3.0, 1.0));
        let cell = Bounds::new(low, high);
        let beyond = high.abs() + 0.1;
        let near_edge = |edge: f64, inner: f64| {
            let variable = near_edge::NearEdge::variable(edge, inner);
            let enclosure = graph.values(&[variable; 2])[roots[0]];
            (enclosure.bounds(), enclosure.is_positive())
        };
        let enclosures = [
            (graph.values(&[cell; 2])[roots[0]], false),
            (
                graph.values(&[centred::Centred::variable(cell); 2])[roots[0]].bounds(),
                false,
            ),
            if seed % 2 == 0 {
                near_edge(low, high)
            } else {
                near_edge(high, low)
            },
            near_edge(f64::INFINITY, beyond),
        ];
        for (kind, (bounds, is_positive)) in enclosures.into_iter().enumerate() {
            for share in [1e-6, 0.2, 0.5, 0.9, 1.0 - 1e-6] {
                let x = if kind == 3 {
                    beyond / share
                } else {
                    low + share * (high - low)
                };
                let value = graph.values(&[Bounds::from(x); 2])[roots[0]];
                if bounds.is_defined() && value.is_defined() {
                    let rounding = 1e-9 * value.low.abs().min(value.high.abs());
                    let holds =
                        bounds.low <= value.high + rounding && value.low - rounding <= bounds.high;
                    assert!(
                        holds && (!is_positive || value.high > 0.0),
                        "{text} at {x}: {value:?}, {bounds:?}"
                    );
                    // The thin interval is itself checked against plain floats.
                    let plain = graph.values(&[x; 2])[roots[0]];
                    let error = 1e-12 * plain.abs();
                    assert!(
                        !plain.is_finite()
                            || (value.low - error..=value.high + error).contains(&plain),
                        "{text} at {x}"
                    );
                    compared[kind] += 1;
                }
            }
        }
    }
    assert!(compared.iter().all(|&count| count > 30_000), "{compared:?}");
}

#[test]
fn what_the_rules_call_convex_lies_below_its_chords() {
    let mut convex = 0;
    for seed in 0..20_000 {
        let mut random = Random::new(seed);
        let text = random_expression(
            &mut random,
            2 + seed as usize % 3,
            &["x", "y", "exp(x)", "y^2", "sqrt(x)"],
        );
        let Ok((graph, roots)) = parsed(&[&text]) else {
            continue;
        };
        let low = [0.0, 0.5, -2.0][random.below(3)];
        let rules = convexity::ConvexityRules::new(&graph, &[Bounds::new(low, 2.0); 2]);
        for sign in [1.0, -1.0]
            .into_iter()
            .filter(|&sign| rules.is_convex(roots[0], sign))
        {
            convex += 1;
            for _ in 0..20 {
                let [a, b] = [(); 2].map(|()| [(); 2].map(|()| random.between(low, 2.0)));
                let halfway = [0, 1].map(|j| a[j].midpoint(b[j]));
                let [at_a, at_b, between] =
                    [a, b, halfway].map(|x| sign * graph.values(&x)[roots[0]]);
                let rounding = 1e-12 * (1.0 + at_a.abs() + at_b.abs());
                assert!(
                    between <= at_a.midpoint(at_b) + rounding,
                    "{sign} times {text} from {low}"
                );
            }
        }
    }
    assert!(convex > 2000, "{convex}");
}
