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
            "It assumes independent samples",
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
    const MEASURE: &str = "<pre id=out></pre><script>out.textContent = [...document.querySelectorAll('svg')].map(svg \
                           => {
        const box = svg.getBoundingClientRect(), inside = r => r.left >= box.left - 1 && r.right <= box.right + 1 && \
                           r.top >= box.top - 1 && r.bottom <= box.bottom + 1;
        const labels = [...svg.querySelectorAll('text')].filter(text => text.textContent.trim());
        return box.width > 200 && labels.length > 6 && labels.every(text => inside(text.getBoundingClientRect())) ? \
                           'figure' + '-ok' : 'figure' + '-bad';
    }).join(' ') + ' scripts=' + document.scripts.length + ' overflow=' + (document.documentElement.scrollWidth > \
                           innerWidth)</script>";
    let result = hostile();
    let sweep = Desk::with_config("paper");
    let validation = Desk::with_config("market");
    sweep.run("sweep s.toml -M 0..2 --method primal-dual --trace");
    validation.run("validate s.toml --trials 20 --samples 100");
    for (desk, figures) in [(result, 4), (sweep, 4), (validation, 1)] {
        // The page forbids all scripts, so the measuring one runs on a copy that allows it.
        desk.write(
            "measured.html",
            desk.read("gne-out/report.html").replace(
                "default-src 'none'",
                "default-src 'none'; script-src 'unsafe-inline'",
            ) + MEASURE,
        );
        let flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking \
                     --disable-component-update --disable-sync --window-size=1200,900";
        let browse = format!(
            "chromium {flags} $root --user-data-dir=$PWD/profile --dump-dom file://$PWD/measured.html"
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
        assert!(page.contains("scripts=1 overflow=false"));
    }
}
