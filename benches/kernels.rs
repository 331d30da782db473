//! `cargo bench --features benches` times the kernels. scripts/benchmark.py times whole solves
//! beside peers.

use criterion::{Criterion, Throughput, criterion_group, criterion_main};
use gne_robust::Scenario;
use gne_robust::internals::{Loaded, a_priori, read_table};
use rayon::prelude::*;
use std::hint::black_box;

fn random_rows(size: usize, samples: usize) -> String {
    format!(
        "game = {{ kind = 'quadratic', sizes = [{size}], H = 1, h = -3 }}\nsamples.count = \
         {samples}\nregion.rho = 0.1\nconstraints = [{{ on = 'joint', A = {{ distribution = \
         'normal', std = 1 }}, upper = {{ distribution = 'uniform', low = 5, high = 7 }} }}]"
    )
}

/// The scan over a million rows, beside a plain sum over as many bytes: the memory's own speed.
fn row_scan(criterion: &mut Criterion) {
    let loaded = Loaded::new(&random_rows(24, 1_000_000)).unwrap();
    let plain = vec![1u64; 25_000_000];
    let mut group = criterion.benchmark_group("rows");
    group.throughput(Throughput::Bytes(8 * plain.len() as u64));
    group.bench_function("scan", |bench| bench.iter(|| loaded.scan_rows()));
    group.bench_function("memory", |bench| {
        bench.iter(|| {
            black_box(&plain)
                .par_chunks(1 << 16)
                .map(|chunk| chunk.iter().sum::<u64>())
                .sum::<u64>()
        })
    });
}

fn agent_pass(criterion: &mut Criterion) {
    let loaded = Loaded::new(
        "game = { kind = 'aggregative', equilibrium = 'wardrop', agents = 10000, dimension = 24, \
         C = 1 }\nlocal = { lower = 0, upper = { distribution = 'uniform', low = 1, high = 7 }, \
         total = { distribution = 'uniform', low = 5, high = 24 } }",
    );
    criterion.bench_function("agents/projection", |bench| {
        bench.iter(|| loaded.as_ref().unwrap().project_agents())
    });
}

fn factor_updates(criterion: &mut Criterion) {
    let scenario = Scenario::from_toml(&random_rows(96, 1000)).unwrap();
    criterion.bench_function("active set/96 entries", |bench| {
        bench.iter(|| scenario.solve().unwrap())
    });
}

fn reading(criterion: &mut Criterion) {
    let text: String = (0..100_000)
        .map(|k| format!("{:.7},{:.7}\n", f64::from(k).sin(), f64::from(k).cos()))
        .collect();
    criterion
        .benchmark_group("csv")
        .throughput(Throughput::Bytes(text.len() as u64))
        .bench_function("clean", |bench| {
            bench.iter(|| read_table(text.as_bytes(), 0, 0).unwrap())
        });
}

fn bounds(criterion: &mut Criterion) {
    criterion.bench_function("bounds/a priori", |bench| {
        bench.iter(|| a_priori(black_box(10_000_000_000), 2400, 1e-100))
    });
}

criterion_group!(
    kernels,
    row_scan,
    agent_pass,
    factor_updates,
    reading,
    bounds
);
criterion_main!(kernels);
