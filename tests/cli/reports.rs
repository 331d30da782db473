use crate::{Desk, mentions};

/// A result whose names try to be markup and formulas, with a warning that quotes one.
fn hostile() -> Desk {
    let desk = Desk::with_cap(2, "{ samples = \"caps.csv\" }");
    desk.replace("s.toml", "\"cap\"", "\"=1+1\"");
    let lines = (0..200).map(|k| format!("{k}.5,{}.25\n", k * 37 % 200));
    desk.write(
        "caps.csv",
        lines.fold("<script>alert(1)</script>,b\n".to_string(), |text, line| {
            text + &line
        }),
    );
    desk.run("solve s.toml -M 1 --trace --set samples.holdout=50");
    desk.run("report");
    desk
}

#[test]
fn a_report_is_one_file_and_names_stay_text() {
    let desk = hostile();
    let page = desk.read("gne-out/report.html");
    mentions(
        &page,
        &[
            "With confidence 1 - 1e-6",
            "The guarantee assumes independent samples",
            "&lt;script&gt;alert(1)",
            "tightened set",
            "relaxed facet",
            "scaled residual",
        ],
    );
    assert!(
        !page.contains("<script")
            && !page
                .replace("http://www.w3.org/2000/svg", "")
                .contains("http:")
            && !page.contains("NaN")
    );
    ["region", "aggregate", "iterations", "risk"]
        .iter()
        .for_each(|name| assert!(page.contains(&desk.read(&format!("gne-out/result-{name}.svg")))));
    assert!(
        desk.read("gne-out/region.csv")
            .lines()
            .skip(1)
            .all(|line| line.starts_with("'=1+1,"))
    );
}

#[test]
fn the_page_does_not_grow_with_the_agents() {
    let desk = Desk::with_config("paper");
    desk.run("solve s.toml --set game.agents=200000 --rho 40000");
    desk.run("report");
    assert!(desk.read("gne-out/report.html").len() < 100_000);
}

#[cfg(unix)]
#[test]
#[ignore = "needs Chromium; .ci/run runs it"]
fn a_browser_draws_every_figure_with_its_labels_inside() {
    const MEASURE: &str = concat!(
        "<pre id=out></pre><script>",
        include_str!("measure.js"),
        "</script>"
    );
    let result = hostile();
    let sweep = Desk::with_config("paper");
    let validation = Desk::with_config("market");
    sweep.run("sweep s.toml -M 0..2 --rho 10.12345 --seed 1234567 --method primal-dual --trace");
    validation.run("validate s.toml --trials 20 --samples 100");
    let [plan, overloaded, varied] = [(); 3].map(|()| crate::plans::village());
    let scale = "constraints.cable.upper.scale";
    plan.run("solve scenario.toml");
    overloaded.exits(
        5,
        &format!("solve scenario.toml --set {scale}=0.5 --best-effort"),
    );
    plan.run("report");
    overloaded.run("report");
    varied.run(&format!("sweep scenario.toml --vary {scale}=1,1.1,1.2"));
    let rolled = crate::forecasts::Zones::new(150, 1).desk;
    rolled.run(crate::rolls::ROLL);
    let desks = [
        (rolled, 3),
        (result, 4),
        (sweep, 4),
        (validation, 1),
        (plan, 9),
        (overloaded, 7),
        (varied, 3),
    ];
    for (desk, figures) in desks {
        // The page forbids all scripts, so the measuring one runs on a copy that allows it.
        desk.write(
            "measured.html",
            desk.read("gne-out/report.html").replace(
                "default-src 'none'",
                "default-src 'none'; script-src 'unsafe-inline'",
            ) + MEASURE,
        );
        let flags = "--headless --disable-gpu --disable-quic --no-first-run \
             --disable-background-networking --disable-component-update --disable-sync \
             --window-size=1100,900";
        let browse = format!(
            "chromium {flags} $root --user-data-dir=$PWD/profile --dump-dom \
             file://$PWD/measured.html"
        );
        let output = desk.shell(&format!(
            "[ $(id -u) = 0 ] && root=--no-sandbox; timeout 120 {browse}"
        ));
        let page = String::from_utf8_lossy(&output.stdout);
        assert_eq!(
            (
                page.matches("figure-ok").count(),
                page.matches("figure-bad").count()
            ),
            (figures, 0),
            "{}",
            String::from_utf8_lossy(&output.stderr)
        );
        assert!(page.contains("scripts=1 overflow=false hidden=0"));
    }
}

/// The numbers that label the axes of a figure.
fn tick_labels(svg: &str) -> Vec<f64> {
    let texts = svg
        .split("</text>")
        .filter_map(|part| part.rsplit('>').next());
    texts.filter_map(|text| text.trim().parse().ok()).collect()
}

#[test]
fn each_limit_is_drawn_in_its_own_units_under_its_name() {
    // Ten agents fill a limit near 5,000 on their sum, so their mean is near 500.
    let desk = Desk::with_cap(2, "{ distribution = 'uniform', low = 5000, high = 5100 }");
    desk.replace("s.toml", "on = \"aggregate\"", "on = \"sum\"");
    let largest_label = |flags: &str, words: &[&str]| {
        desk.run(&format!("solve s.toml --samples 50 {flags}"));
        desk.run("report");
        let svg = desk.read("gne-out/result-aggregate.svg");
        mentions(&svg, words);
        tick_labels(&svg).into_iter().fold(0.0, f64::max)
    };
    let on_sum = largest_label("", &["> cap <", "sum over the agents"]);
    assert!((5000.0..=5110.0).contains(&on_sum), "{on_sum}");
    let with_matrix = largest_label(
        "--set constraints.cap.A=[[4,4]]",
        &["> cap <", "A times the sum", "mean of the agents"],
    );
    assert!((5000.0..=5110.0).contains(&with_matrix), "{with_matrix}");
}
