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
