//! Scenarios and results that the first release stored, in tests/fixtures/format-1.

use crate::{Desk, project};

const FIXTURES: [&str; 6] = ["", "distributions", "correlated-normals", "primal-dual", "two-wells", "narrow-limit"];

/// The fixture's scenario and data, with its result in gne-out.
fn stored(name: &str) -> Desk {
    let desk = Desk::new();
    let fixture = project("tests/fixtures/format-1").join(name);
    std::fs::create_dir(desk.path("gne-out")).unwrap();
    for (from, to) in [("", ""), ("result", "gne-out")] {
        for entry in std::fs::read_dir(fixture.join(from)).unwrap() {
            let file = entry.unwrap();
            if file.path().is_file() {
                std::fs::copy(file.path(), desk.path(to).join(file.file_name())).unwrap();
            }
        }
    }
    desk
}

#[test]
fn results_and_scenarios_still_open() {
    for name in FIXTURES {
        let desk = stored(name);
        desk.run("verify");
        desk.run("report");
        let restated = desk.json("certify");
        let easy_target = "--beta 0.9 --set certificate.epsilon=0.9";
        let fresh = desk.json(&format!("solve scenario.toml --out fresh --samples {} {easy_target}", restated["K"]));
        assert_eq!(restated["holdout"]["cuts"], fresh["certificates"]["holdout"]["cuts"], "{name}");
        if restated["a_priori"].is_object() {
            let compression = &fresh["certificates"]["a_posteriori"]["compression"];
            assert_eq!(&restated["a_posteriori"]["compression"], compression, "{name}");
        }
    }
}
