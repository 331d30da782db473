//! Tests that drive the real binary.

mod batches;
mod calibration;
mod certificates;
mod combinations;
mod days;
mod discarding;
mod documents;
mod errors;
mod folders;
mod forecasts;
mod formats;
mod games;
mod groups;
mod layers;
mod layouts;
mod ledgers;
mod library;
mod lines;
mod links;
mod loggers;
mod matrices;
mod misreads;
mod monotonicity;
mod parquet_files;
mod plans;
mod released;
mod reports;
mod rolls;
mod series;
mod sessions;
mod solving;
mod systems;
mod tables;
mod workbooks;

use serde_json::Value;
use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::process::Command;

const BINARY: &str = env!("CARGO_BIN_EXE_gne-robust");

fn project(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

/// An empty folder to run in.
struct Desk(tempfile::TempDir);

impl Desk {
    fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    /// With one of the project's configs as s.toml.
    fn with_config(name: &str) -> Self {
        let desk = Self::new();
        desk.write(
            "s.toml",
            std::fs::read(project(&format!("configs/{name}.toml"))).unwrap(),
        );
        desk
    }

    /// Ten agents who want to go up in `dimension` entries, under the sampled cap `upper`.
    fn with_cap(dimension: usize, upper: &str) -> Self {
        let desk = Self::new();
        desk.write(
            "s.toml",
            format!(
                "[game]\nkind = \"aggregative\"\nequilibrium = \"wardrop\"\nagents = 10\n\
                 dimension = {dimension}\nC = 1\nd = -1e5\ncurvature = 1\n[local]\nlower = -1e4\n\
                 upper = 1e5\n[[constraints]]\nname = \"cap\"\non = \"aggregate\"\nupper = \
                 {upper}\n[region]\nrho = 0.5\nnorm = inf\n"
            ),
        );
        desk
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), content).unwrap();
    }

    fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    /// The lines of a CSV file, each by its columns' names.
    fn table(&self, name: &str) -> Vec<HashMap<String, String>> {
        let mut reader = csv::Reader::from_path(self.path(name)).unwrap();
        reader.deserialize().map(Result::unwrap).collect()
    }

    fn replace(&self, name: &str, old: &str, new: &str) {
        assert!(self.read(name).contains(old), "{name} has no {old}");
        self.write(name, self.read(name).replacen(old, new, 1));
    }

    fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(BINARY);
        command
            .args(arguments.split_whitespace())
            .current_dir(self.0.path());
        command
    }

    /// Standard output and standard error of a run that must end with `code`.
    fn exits(&self, code: i32, arguments: &str) -> (String, String) {
        let output = assert_cmd::Command::from_std(self.command(arguments))
            .assert()
            .append_context("arguments", arguments.to_owned())
            .code(code)
            .get_output()
            .clone();
        (
            String::from_utf8(output.stdout).unwrap(),
            String::from_utf8(output.stderr).unwrap(),
        )
    }

    fn run(&self, arguments: &str) -> String {
        self.exits(0, arguments).0
    }

    /// The summary and then the warnings.
    fn says(&self, arguments: &str) -> String {
        let (summary, warnings) = self.exits(0, arguments);
        summary + &warnings
    }

    fn json(&self, arguments: &str) -> Value {
        serde_json::from_str(&self.run(&format!("{arguments} --json"))).unwrap()
    }

    /// The run must end with `code`, and its message must hold all of `parts`.
    fn fails(&self, code: i32, arguments: &str, parts: &[&str]) {
        mentions(&self.exits(code, arguments).1, parts);
    }

    /// K and the tightest limit of each entry, for a desk made by `with_cap`.
    fn limits(&self, flags: &str) -> (u64, Vec<f64>) {
        let result = self.json(&format!("solve s.toml {flags}"));
        let facets = result["facets"].as_array().unwrap();
        let limits = facets.iter().map(|facet| number(&facet["b"])).collect();
        (result["certificates"]["K"].as_u64().unwrap(), limits)
    }

    /// What a solve that succeeds says on standard error.
    fn warnings(&self, flags: &str) -> String {
        self.exits(0, &format!("solve s.toml {flags}")).1
    }

    /// Runs a script with the binary on the path.
    #[cfg(unix)]
    fn shell(&self, script: &str) -> std::process::Output {
        let path = format!(
            "{}:{}",
            Path::new(BINARY).parent().unwrap().display(),
            std::env::var("PATH").unwrap()
        );
        Command::new("bash")
            .args(["-ec", script])
            .env("PATH", path)
            .env("GNE_ROBUST", BINARY)
            .current_dir(self.0.path())
            .output()
            .unwrap()
    }
}

fn mentions(text: &str, parts: &[&str]) {
    let flat = text.split_whitespace().collect::<Vec<_>>().join(" ");
    parts
        .iter()
        .for_each(|part| assert!(flat.contains(part), "`{part}` is not in:\n{text}"));
}

fn number(value: &Value) -> f64 {
    value
        .as_f64()
        .unwrap_or_else(|| panic!("{value} is no number"))
}

/// The flags that set some `keys` of the cap's value, such as "stamps=end step=1h".
fn cap_keys(keys: &str) -> String {
    let flags = keys
        .split_whitespace()
        .map(|key| format!("--set constraints.1.upper.{key} "));
    flags.collect()
}

/// Seeded numbers from 0 to 1.
fn uniforms(seed: u64) -> impl Iterator<Item = f64> {
    use rand_chacha::rand_core::SeedableRng;
    rand_distr::Distribution::sample_iter(
        rand_distr::StandardUniform,
        rand_chacha::ChaCha8Rng::seed_from_u64(seed),
    )
}

/// A CSV file of independent samples from 1 to 2.
fn independent(seed: u64, lines: usize, columns: usize) -> String {
    let mut draws = uniforms(seed);
    (0..lines)
        .map(|_| {
            draws
                .by_ref()
                .take(columns)
                .map(|draw| format!("{:.9}", 1.0 + draw))
                .collect::<Vec<_>>()
                .join(",")
                + "\n"
        })
        .collect()
}
