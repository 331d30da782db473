//! What was written before: stored results and their verification, shards, journals and ledgers.

mod batch;
mod counts;
mod earlier_releases;
mod given;
mod journal;
pub mod ledger;
mod read;
mod requoting;
mod shard;
mod tables;
mod verify;

pub use batch::{BatchKind, Run, StoredPoint, fingerprint, sweep_points, trials};
pub use given::sample_outputs;
pub use journal::Journal;
pub use read::{read_record, read_trace};
pub use shard::{Shard, merge};
pub use tables::table_outputs;
pub use verify::{Scrutiny, Sources, Verified, verified, verified_if_possible};
