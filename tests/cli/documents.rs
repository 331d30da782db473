//! The commands that the manual shows, run as they stand.
#![cfg(unix)]

use crate::{Desk, mentions, number, project};
use serde_json::Value;

/// The `sh` blocks of a page, without the lines that build or install.
fn commands(page: &str) -> String {
    let text = std::fs::read_to_string(project(page)).unwrap();
    let blocks: String = text
        .split("```sh\n")
        .skip(1)
        .map(|block| block.split("```").next().unwrap())
        .collect();
    let built = blocks.replace("cargo run --release --", "gne-robust");
    built
        .lines()
        .filter(|line| !line.starts_with("cargo "))
        .map(|line| format!("{line}\n"))
        .collect()
}

fn run(page: &str) -> (Desk, String) {
    let desk = Desk::new();
    ["configs", "examples", "scripts"]
        .iter()
        .for_each(|folder| std::os::unix::fs::symlink(project(folder), desk.path(folder)).unwrap());
    let output = desk.shell(&commands(page));
    assert!(
        output.status.success(),
        "{page}: {}",
        String::from_utf8_lossy(&output.stderr)
    );
    (desk, String::from_utf8(output.stdout).unwrap())
}

/// Each `text` block of a page must be what its commands print.
fn shows_what_it_prints(page: &str, printed: &str) {
    for block in std::fs::read_to_string(project(page))
        .unwrap()
        .split("```text\n")
        .skip(1)
    {
        mentions(
            printed,
            &[&block
                .split("```")
                .next()
                .unwrap()
                .split_whitespace()
                .collect::<Vec<_>>()
                .join(" ")],
        );
    }
}

#[test]
fn the_readme_runs() {
    shows_what_it_prints("README.md", &run("README.md").1);
}

#[test]
fn the_tutorial_on_a_network_runs() {
    let page = "docs/tutorial-network.md";
    let (desk, printed) = run(page);
    shows_what_it_prints(page, &printed);

    let text = std::fs::read_to_string(project(page)).unwrap();
    for folder in ["cautious", "daily", "bold"] {
        let roll = desk.read(&format!("village/{folder}/roll.json"));
        let roll: Value = serde_json::from_str(&roll).unwrap();
        let start = format!("| {} | {} |", roll["epsilon"], roll["cuts"]);
        let line = text.lines().find(|line| line.starts_with(&start)).unwrap();
        let cells: Vec<&str> = line.split('|').map(str::trim).collect();
        mentions(&printed, &[&format!("the largest was {},", cells[3])]);
        assert_eq!(cells[4], roll["alerts"].to_string());
        assert_eq!(cells[5], format!("{:.2}", number(&roll["cost"])));
    }
}

#[test]
fn the_tutorial_on_the_paper_runs() {
    let (desk, printed) = run("docs/tutorial-paper.md");
    shows_what_it_prints("docs/tutorial-paper.md", &printed);
    assert!(
        desk.read("paper-figures/sweep-iterations.svg")
            .contains("M = 2")
    );
    assert_eq!(
        desk.read("paper-figures/sweep-region.svg")
            .matches("M = ")
            .count(),
        3
    );
}

#[test]
fn the_other_pages_run() {
    for name in [
        "certificates",
        "charging",
        "days",
        "outputs",
        "scenario",
        "trade-offs",
    ] {
        let page = format!("docs/{name}.md");
        shows_what_it_prints(&page, &run(&page).1);
    }
}
