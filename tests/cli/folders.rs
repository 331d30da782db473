use crate::Desk;
use std::time::Duration;

#[test]
fn a_failed_run_leaves_the_earlier_result_and_a_new_one_removes_what_it_outdates() {
    let desk = Desk::with_config("paper");
    desk.run("solve s.toml --trace");
    desk.run("report");
    desk.write("gne-out/notes.txt", "mine");
    let before = desk.read("gne-out/result.json");
    desk.exits(3, "solve s.toml --rho 500");
    desk.exits(4, "solve s.toml --set solver.max_iterations=1");
    assert_eq!(desk.read("gne-out/result.json"), before);
    desk.run("solve s.toml -M 2");
    let mut names: Vec<_> = std::fs::read_dir(desk.path("gne-out"))
        .unwrap()
        .map(|entry| entry.unwrap().file_name())
        .collect();
    names.sort();
    assert_eq!(
        names,
        [
            ".gne-robust",
            "agents.csv",
            "equilibrium.csv",
            "limits.csv",
            "notes.txt",
            "prices.csv",
            "region.csv",
            "result.json"
        ]
    );
}

#[test]
fn a_result_copied_without_its_hidden_file_is_still_replaced_whole() {
    let desk = Desk::with_config("paper");
    for next in ["report", "solve s.toml -M 2"] {
        desk.run("solve s.toml --trace");
        desk.run("report");
        std::fs::remove_file(desk.path("gne-out/.gne-robust")).unwrap();
        desk.run(next);
    }
    assert_eq!(std::fs::read_dir(desk.path("gne-out")).unwrap().count(), 7);
}

#[test]
fn inputs_and_files_of_others_are_never_overwritten() {
    let desk = Desk::with_cap(1, "{ samples = \"region.csv\" }");
    desk.write("region.csv", "1.5\n2.5\n");
    desk.fails(2, "solve s.toml --out .", &["region.csv is an input"]);
    assert_eq!(desk.read("region.csv"), "1.5\n2.5\n");
    desk.run("solve s.toml");
    desk.write("gne-out/trace.csv", "mine");
    desk.fails(
        2,
        "solve s.toml --trace",
        &["trace.csv was not written by gne-robust"],
    );
    desk.run("solve s.toml");
    assert_eq!(desk.read("gne-out/trace.csv"), "mine");
}

#[test]
fn runs_that_race_or_are_killed_leave_one_whole_result() {
    let desk = Desk::with_config("paper");
    desk.run("solve s.toml");
    for round in 0..30 {
        let mut runs = [0, 1, 2].map(|most| {
            desk.command(&format!(
                "solve s.toml -q -M {most} --set game.agents={}",
                2000 + round
            ))
            .spawn()
            .unwrap()
        });
        std::thread::sleep(Duration::from_millis(2 * round));
        runs[round as usize % 3].kill().unwrap();
        let finished = runs.map(|mut run| run.wait().unwrap().success());
        assert!(finished.iter().filter(|&&finished| finished).count() >= 2);
        desk.run("verify");
    }
}

#[cfg(unix)]
#[test]
fn a_full_disk_leaves_the_earlier_result() {
    let desk = Desk::with_config("paper");
    desk.run("solve s.toml");
    let output =
        desk.shell("trap '' XFSZ; ulimit -f 20; gne-robust solve s.toml --set game.agents=5000");
    assert_eq!(output.status.code(), Some(1));
    desk.run("verify");
    assert_eq!(desk.read("gne-out/equilibrium.csv").lines().count(), 51);
}
