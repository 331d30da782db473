//! Clusters, and systems other than the one that a run was made on.

use crate::Desk;

#[test]
fn a_seed_is_any_64_bit_number() {
    let desk = Desk::with_config("paper");
    let last = desk.json(&format!("solve s.toml --seed {}", u64::MAX));
    assert_eq!(last["scenario"]["samples"]["seed"], u64::MAX);
    desk.run("verify");
    let before = desk.json(&format!("solve s.toml --seed {}", u64::MAX - 1));
    assert_ne!(last["facets"], before["facets"]);
    let swept = desk.json(&format!(
        "sweep s.toml --seed {}..{}",
        u64::MAX - 1,
        u64::MAX
    ));
    assert_eq!(swept["points"][1]["seed"], u64::MAX);
}

#[test]
fn merge_passes_over_the_files_that_macos_adds() {
    let desk = Desk::with_config("paper");
    desk.run("sweep s.toml -M 0,1 --shard 1/1 --out parts");
    desk.write("parts/._sweep-shard-1-of-1.json", b"\0\x05\x16\x07");
    desk.run("merge parts");
}

#[cfg(target_os = "linux")]
#[test]
fn a_folder_whose_name_is_not_utf_8_is_found_again() {
    let desk = Desk::with_cap(1, "{ samples = 't' }");
    desk.write("t", "1.5\n2.5\n");
    let script = "d=$'caf\\xe9'; mkdir $d; mv s.toml t $d; gne-robust solve $d/s.toml -o $d/out; gne-robust verify $d/out";
    let output = desk.shell(script);
    assert!(
        output.status.success(),
        "{}",
        String::from_utf8_lossy(&output.stderr)
    );
}

// OpenBLAS asks for its own buffers again and again when it is denied them, as the manual says.
#[cfg(all(target_os = "linux", not(feature = "lapack")))]
mod under_a_limit_on_memory {
    use crate::workbooks::{ods, xlsx};
    use crate::{Desk, mentions};

    /// The refusal, or None if the run was solved. Any other end fails the test.
    fn refusal(desk: &Desk, limit: &str, flags: &str) -> Option<String> {
        let output = desk.shell(&format!(
            "rm -rf gne-out; ulimit {limit}; timeout 120 gne-robust solve s.toml --threads 2 {flags}"
        ));
        let said = String::from_utf8_lossy(&output.stderr).into_owned();
        let is_solved = desk.path("gne-out/result.json").exists();
        let code = if is_solved { 0 } else { 2 };
        assert_eq!(output.status.code(), Some(code), "{limit}: {said}");
        (!is_solved).then_some(said)
    }

    /// The estimate for these agents is within every limit here. Where the process itself starts
    /// to fit depends on the system.
    #[test]
    fn a_run_is_solved_or_refused_and_does_not_abort() {
        let desk = Desk::with_cap(1, "1e5");
        let refusals: Vec<String> = (50..=130)
            .step_by(4)
            .map(|megabytes| format!("-v {megabytes}000"))
            .filter_map(|limit| refusal(&desk, &limit, "--set game.agents=1200000"))
            .collect();
        // The code, the stacks and the agents' vectors alone are above the first limit.
        assert!(!refusals.is_empty());
        for said in &refusals {
            mentions(said, &["more memory than the limit here allows"]);
        }
    }

    #[test]
    fn a_small_workbook_that_unpacks_large_is_refused() {
        let desk = Desk::with_cap(1, "{ samples = 't' }");
        let repeated = "<table:table-row table:number-rows-repeated='1000000'>\
                        <table:table-cell table:number-columns-repeated='90' office:value='1'/></table:table-row>";
        for workbook in [
            xlsx(&"<row><c><v>1</v></c></row>".repeat(4_000_000), ""),
            ods(repeated),
        ] {
            assert!(workbook.len() < 2 << 20);
            desk.write("t", workbook);
            for limit in ["-v 300000", "-d 300000"] {
                let said = refusal(&desk, limit, "").expect("it cannot fit");
                mentions(&said, &["memory"]);
            }
        }
    }
}
