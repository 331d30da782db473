//! The commands that the manual shows, run as they stand.
#![cfg(unix)]

use crate::{Desk, mentions, project};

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
    let (desk, printed) = run("README.md");
    shows_what_it_prints("README.md", &printed);
    mentions(
        &printed,
        &["all at once paper", "the figure of the paper's Theorem 3"],
    );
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
fn the_tutorial_runs() {
    shows_what_it_prints("docs/tutorial.md", &run("docs/tutorial.md").1);
}

#[test]
fn the_page_on_charging_runs() {
    shows_what_it_prints("docs/charging.md", &run("docs/charging.md").1);
}

#[test]
fn the_page_on_days_runs() {
    shows_what_it_prints("docs/days.md", &run("docs/days.md").1);
}
