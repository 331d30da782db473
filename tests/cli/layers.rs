//! The source keeps to the layers that docs/architecture.md lists.

use crate::project;
use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

/// The first and the last of the numerical modules.
const NUMERICS: [&str; 2] = ["binomial", "study"];

/// The modules of the page's first table, from the top.
fn layers() -> Vec<String> {
    let page = std::fs::read_to_string(project("docs/architecture.md")).unwrap();
    let lines = page.lines().skip_while(|line| !line.starts_with("| `"));
    let cells = lines.map_while(|line| line.split('|').nth(1));
    cells
        .flat_map(|cell| cell.split('`').skip(1).step_by(2))
        .map(String::from)
        .collect()
}

fn files_under(path: &Path) -> Vec<PathBuf> {
    match std::fs::read_dir(path) {
        Ok(entries) => entries
            .flat_map(|entry| files_under(&entry.unwrap().path()))
            .collect(),
        Err(_) if path.extension().is_some_and(|ending| ending == "rs") => vec![path.into()],
        Err(_) => Vec::new(),
    }
}

/// Each line of a module's code, with its file. Comments and tests are left out.
fn code_of(module: &str) -> Vec<(PathBuf, String)> {
    let single = project(&format!("src/{module}.rs"));
    let root = if single.exists() {
        single
    } else {
        project(&format!("src/{module}"))
    };
    let mut lines = Vec::new();
    for file in files_under(&root) {
        let text = std::fs::read_to_string(&file).unwrap();
        let code = text.split("mod tests {").next().unwrap();
        if !code.contains("#[test]") {
            let kept = code
                .lines()
                .filter(|line| !line.trim_start().starts_with("//"));
            lines.extend(kept.map(|line| (file.clone(), line.into())));
        }
    }
    assert!(!lines.is_empty(), "there is no module {module}");
    lines
}

#[test]
fn a_module_uses_only_those_above_it() {
    let layers = layers();
    for (position, module) in layers.iter().enumerate() {
        for (file, line) in code_of(module) {
            for lower in &layers[position + 1..] {
                assert!(
                    !line.contains(&format!("crate::{lower}")),
                    "{file:?}: {line}"
                );
            }
        }
    }
    for entry in std::fs::read_dir(project("src")).unwrap() {
        let path = entry.unwrap().path();
        let name = path.file_stem().unwrap().to_str().unwrap().to_owned();
        let is_outside = ["lib", "main", "internals"].contains(&&name[..]);
        assert!(is_outside || layers.contains(&name), "{name} is not listed");
    }
}

/// For each file of a folder, the files beside it that it imports from by name.
fn imports_among(folder: &Path) -> BTreeMap<String, Vec<String>> {
    let name = |file: &PathBuf| file.file_stem().unwrap().to_str().unwrap().to_owned();
    let mut files = files_under(folder);
    files.retain(|file| file.parent() == Some(folder) && name(file) != "mod");
    let imports = |file: &PathBuf| {
        let text = std::fs::read_to_string(file).unwrap();
        let lines = text
            .lines()
            .filter_map(|line| line.strip_prefix("use super::"));
        let first_names = lines.flat_map(|line| line.split("::").next().unwrap().split(','));
        let trimmed = first_names.map(|name| name.trim_matches(['{', '}', ';', ' ']).to_owned());
        (name(file), trimmed.collect())
    };
    files.iter().map(imports).collect()
}

#[test]
fn the_files_of_a_folder_import_in_one_direction() {
    let files = files_under(&project("src"));
    let folders: BTreeSet<&Path> = files.iter().filter_map(|file| file.parent()).collect();
    for folder in folders {
        let mut left = imports_among(folder);
        while let Some(leaf) = left
            .iter()
            .find(|(_, imports)| imports.iter().all(|name| !left.contains_key(name)))
        {
            left.remove(&leaf.0.clone());
        }
        assert!(left.is_empty(), "a cycle in {folder:?}: {:?}", left.keys());
    }
}

#[test]
fn one_file_tells_the_spaces_apart() {
    let tests_of_a_space = [
        "== Space::",
        "!= Space::",
        "Space::Aggregate =>",
        "Space::Joint =>",
    ];
    for (file, line) in layers().iter().flat_map(|module| code_of(module)) {
        let tells_apart = tests_of_a_space.iter().any(|test| line.contains(test));
        assert!(
            !tells_apart || file.ends_with("model/space.rs"),
            "{file:?}: {line}"
        );
    }
}

#[test]
fn the_numerics_name_no_file_terminal_or_scenario_key() {
    let layers = layers();
    let [first, last] = NUMERICS.map(|name| layers.iter().position(|layer| layer == name).unwrap());
    let of_the_outside = [
        "std::fs",
        "std::path",
        "std::io",
        "toml",
        "println!",
        ".json",
        ".csv",
    ];
    let tables = ["game.", "local.", "samples.", "solver.", "certificate."];
    for (file, line) in layers[first..=last]
        .iter()
        .flat_map(|module| code_of(module))
    {
        let texts = || line.split('"').skip(1).step_by(2);
        let names_a_key = |table: &&str| texts().any(|text| text.contains(table));
        assert!(
            !of_the_outside.iter().any(|word| line.contains(word)),
            "{file:?}: {line}"
        );
        assert!(!tables.iter().any(names_a_key), "{file:?}: {line}");
    }
}
