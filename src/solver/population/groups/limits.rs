//! The coupling rows as limits on the groups' z, each normal once, in the order of elimination.

use crate::linalg::{SparseMatrix, Vector, fingerprint};
use crate::model::{Aggregative, CouplingRow, LocalSets, Space};
use crate::solver::Coupling;
use crate::solver::affine::add_cuts;
use itertools::{Itertools, izip};
use rayon::prelude::*;
use std::collections::HashMap;

/// Two opposite rows are an equality when they are within this fraction of their bounds: a few
/// times the accuracy of the solve that such rows come from.
const EQUAL_SIDES: f64 = 4e-12;
/// A facet's multiplier is at the level when it is within this fraction of it. Less is the solver's
/// error.
const AT_LEVEL: f64 = 1e-10;
/// Fewer rows are not worth a thread.
const ROWS_AT_ONCE: usize = 256;

/// normal·z − softness·ν ≤ bound, for its multiplier ν.
#[derive(Clone, Copy, Default)]
pub struct Limit {
    pub bound: f64,
    /// ν may then have either sign.
    pub is_equality: bool,
    /// Positive for a soft row, and for an entry of z that is priced by its own value, as in the search for
    /// the least norm.
    pub inverse_penalty: f64,
    /// For a facet of the depth limit, how far below the bound its depth starts. Otherwise zero.
    pub depth: f64,
    /// Limits on the same groups share it. Those on few groups come first.
    pub block: usize,
}

/// What a limit stands for.
#[derive(Clone, Copy)]
struct Origin {
    /// The listed rows: its own, and the other side of an equality.
    rows: [Option<usize>; 2],
    /// Its position among the facets of the depth limit.
    facet: usize,
    /// A hash by which the limit is recognised in the next problem.
    key: u64,
}

#[derive(Clone)]
pub struct Limits {
    pub each: Vec<Limit>,
    pub normals: SparseMatrix,
    origins: Vec<Origin>,
    /// The most that the depths may come to.
    pub total_depth: f64,
}

/// A limit that has not been sorted into its block yet.
struct Draft {
    normal: Vector,
    limit: Limit,
    origin: Origin,
}

/// The keys of two opposite normals differ in this bit alone.
const SIGN_BIT: u64 = 1;

fn key_of(normal: &Vector) -> u64 {
    let sign = normal.nonzeros().next().map_or(1.0, |(_, a)| a.signum());
    let unsigned = fingerprint(normal.nonzeros().map(|(j, a)| (j, (sign * a).to_bits())));
    if sign < 0.0 {
        unsigned ^ SIGN_BIT
    } else {
        unsigned
    }
}

impl Draft {
    fn new(normal: Vector, bound: f64, row: Option<usize>) -> Self {
        Self {
            limit: Limit {
                bound,
                ..Limit::default()
            },
            origin: Origin {
                rows: [row, None],
                facet: 0,
                key: key_of(&normal),
            },
            normal,
        }
    }

    /// The limit that prices entry `j` of z by its own value.
    fn of_price(dimension: usize, j: usize, slope: f64) -> Self {
        let mut draft = Self::new(Vector::of_nonzeros(dimension, [(j, 1.0)]), 0.0, None);
        draft.limit.is_equality = true;
        draft.limit.inverse_penalty = slope.recip();
        // A row on this entry alone has the plain key.
        draft.origin.key = !draft.origin.key;
        draft
    }

    fn softened(mut self, inverse_penalty: f64) -> Self {
        self.limit.inverse_penalty = inverse_penalty;
        self
    }

    /// The groups that it is on, for decisions of `n` entries.
    fn groups(&self, n: usize) -> impl Iterator<Item = usize> {
        self.normal.nonzeros().map(move |(j, _)| j / n).dedup()
    }
}

/// Limits that are found by their normals.
#[derive(Default)]
struct Distinct {
    drafts: Vec<Draft>,
    by_key: HashMap<u64, usize>,
}

impl Distinct {
    fn with_normal(&mut self, normal: &Vector, key: u64) -> Option<&mut Draft> {
        let draft = &mut self.drafts[*self.by_key.get(&key)?];
        (draft.normal == *normal).then_some(draft)
    }

    /// Adds a limit. Of two with the same normal, the tighter one is kept.
    fn add(&mut self, draft: Draft) {
        match self.with_normal(&draft.normal, draft.origin.key) {
            Some(known) if draft.limit.bound < known.limit.bound => *known = draft,
            Some(_) => {}
            None => {
                self.by_key.insert(draft.origin.key, self.drafts.len());
                self.drafts.push(draft);
            }
        }
    }

    /// Joins the two sides of each equality, in the earlier one.
    fn with_equalities(mut self) -> Vec<Draft> {
        let mut is_joined = vec![false; self.drafts.len()];
        for (later, is_joined) in is_joined.iter_mut().enumerate() {
            let other = &self.drafts[later];
            let Some(&first) = self
                .by_key
                .get(&(other.origin.key ^ SIGN_BIT))
                .filter(|&&first| first < later)
            else {
                continue;
            };
            let (own, row) = (&self.drafts[first], other.origin.rows[0]);
            let meet =
                (own.limit.bound + other.limit.bound).abs() <= EQUAL_SIDES * own.limit.bound.abs();
            let have_no_depth = own.limit.depth == 0.0 && other.limit.depth == 0.0;
            if meet && have_no_depth && own.normal == other.normal.scaled(-1.0) {
                self.drafts[first].limit.is_equality = true;
                self.drafts[first].origin.rows[1] = row;
                *is_joined = true;
            }
        }
        let kept = self
            .drafts
            .into_iter()
            .zip(is_joined)
            .filter(|(_, is_joined)| !is_joined);
        kept.map(|(draft, _)| draft).collect()
    }
}

impl Limits {
    pub fn none() -> Self {
        Self {
            each: Vec::new(),
            normals: SparseMatrix::empty(0),
            origins: Vec::new(),
            total_depth: 0.0,
        }
    }

    /// A row that boxes and totals keep from binding is left out.
    pub fn new(local: &LocalSets, costs: &Aggregative, coupling: &dyn Coupling) -> Self {
        let layout = &local.layout;
        let depths = coupling.depth_limit();
        // The ranges are worked out once, before the threads ask for them.
        let [least, most] = local.group_ranges();
        let of_row = |(position, row): (usize, &CouplingRow)| {
            let half = row.written_in(layout, Space::Groups);
            let may_bind = half.bound < f64::INFINITY
                && (depths.is_some() || local.support_of_group_ranges(&half.normal) > half.bound);
            may_bind.then(|| Draft::new(half.normal, half.bound, Some(position)))
        };
        let rows = coupling.rows().par_iter().enumerate();
        let of_rows: Vec<Draft> = rows.with_min_len(ROWS_AT_ONCE).filter_map(of_row).collect();
        let mut distinct = Distinct::default();
        let mut soft = Vec::new();
        let soft_rows = coupling.soft_rows();
        for draft in of_rows {
            match soft_rows.filter(|rows| draft.origin.rows[0] >= Some(rows.first)) {
                // Each has a cost of its own, even beside a tighter row with its normal.
                Some(rows) => soft.push(draft.softened(rows.inverse_penalty)),
                None => distinct.add(draft),
            }
        }
        for (position, facet) in depths
            .iter()
            .flat_map(|depths| depths.facets.iter().enumerate())
        {
            let half = facet.written_in(layout, Space::Groups);
            // A facet whose own row is not listed is left to the cuts.
            if let Some(draft) = distinct.with_normal(&half.normal, key_of(&half.normal)) {
                draft.limit.depth = (draft.limit.bound - half.bound).max(0.0);
                draft.origin.facet = position;
            }
        }
        let mut drafts = distinct.with_equalities();
        drafts.extend(soft);
        let dimension = layout.map(Space::Groups).dimension();
        if costs.priced.is_groups() {
            let slopes = costs.price.pattern().diagonal();
            let movable = (0..dimension).filter(|&j| least[j] < most[j]);
            drafts.extend(movable.map(|j| Draft::of_price(dimension, j, slopes[j % layout.width])));
        }

        sort_into_blocks(&mut drafts, layout.width);
        let mut normals = SparseMatrix::empty(dimension);
        drafts
            .iter()
            .for_each(|draft| normals.push_row(draft.normal.nonzeros()));
        Self {
            each: drafts.iter().map(|draft| draft.limit).collect(),
            normals,
            origins: drafts.iter().map(|draft| draft.origin).collect(),
            total_depth: depths.map_or(0.0, |depths| depths.total),
        }
    }

    /// The groups that a limit is on, for decisions of `n` entries.
    pub fn groups_of(&self, number: usize, n: usize) -> impl Iterator<Item = usize> + Clone {
        self.normals.row(number).map(move |(j, _)| j / n).dedup()
    }

    /// The `multipliers` of the `earlier` limits, for those that are still here.
    pub fn carried_over(&self, earlier: &Self, multipliers: &[f64]) -> Vec<f64> {
        let priced = earlier
            .origins
            .iter()
            .zip(multipliers)
            .filter(|(_, multiplier)| **multiplier != 0.0);
        let known: HashMap<u64, f64> = priced
            .map(|(origin, &multiplier)| (origin.key, multiplier))
            .collect();
        let of_limit = |(limit, origin): (&Limit, &Origin)| match known.get(&origin.key) {
            Some(&multiplier) if limit.is_equality || multiplier > 0.0 => multiplier,
            _ => 0.0,
        };
        self.each.iter().zip(&self.origins).map(of_limit).collect()
    }

    /// The multiplier of each listed row, as one on x. A facet's part up to the `level` is left out.
    fn on_rows(&self, multipliers: &[f64], level: f64, rows: usize) -> Vec<f64> {
        let mut on_rows = vec![0.0; rows];
        for (limit, origin, &multiplier) in izip!(&self.each, &self.origins, multipliers) {
            let taken = if limit.depth > 0.0 { level } else { 0.0 };
            let own = multiplier.abs() - taken;
            if let Some(row) =
                origin.rows[usize::from(multiplier < 0.0)].filter(|_| own > AT_LEVEL * taken)
            {
                on_rows[row] = own;
            }
        }
        on_rows
    }

    /// The listed rows' multipliers at a solution. If the `level` is positive, the facets below it
    /// are listed as tightened rows, and the others as one cut.
    pub fn of_solution(
        &self,
        multipliers: &[f64],
        level: f64,
        coupling: &mut dyn Coupling,
    ) -> Vec<f64> {
        let mut on_rows = self.on_rows(multipliers, level, coupling.rows().len());
        let facets =
            izip!(&self.each, &self.origins, multipliers).filter(|(limit, _, multiplier)| {
                limit.depth > 0.0 && **multiplier > 0.0 && level > 0.0
            });
        let mut listed = Vec::new();
        let mut crossing = Vec::new();
        for (_, origin, &multiplier) in facets {
            if multiplier < (1.0 - AT_LEVEL) * level {
                listed.push((coupling.list_tightened(origin.facet), multiplier));
            } else {
                crossing.push(origin.facet);
            }
        }
        if !crossing.is_empty() {
            let (position, length) = coupling.list_cut(&crossing);
            listed.push((position, level * length));
        }
        on_rows.resize(coupling.rows().len(), 0.0);
        listed
            .into_iter()
            .for_each(|(position, multiplier)| on_rows[position] += multiplier);
        on_rows
    }

    /// The weights of a proof of infeasibility. No facet is known to be tightened there, so all go into cuts.
    pub fn of_conflict(
        &self,
        weights: &[f64],
        level: f64,
        coupling: &mut dyn Coupling,
    ) -> Vec<(usize, f64)> {
        let mut on_rows = self.on_rows(weights, level, coupling.rows().len());
        let mut of_facets = vec![
            0.0;
            coupling
                .depth_limit()
                .map_or(0, |depths| depths.facets.len())
        ];
        for (_, origin, weight) in
            izip!(&self.each, &self.origins, weights).filter(|(limit, ..)| limit.depth > 0.0)
        {
            of_facets[origin.facet] = weight.min(level);
        }
        add_cuts(coupling, &of_facets, &mut on_rows);
        on_rows.into_iter().enumerate().collect()
    }
}

/// Sorts the limits by the groups that they are on, with the fewest groups first. On a tree that is
/// from the leaves to the root, an order of elimination with little fill-in.
fn sort_into_blocks(drafts: &mut [Draft], n: usize) {
    // Each set of groups, with its number in the order of first appearance.
    let mut sets: HashMap<Vec<usize>, usize> = HashMap::new();
    let mut sizes = Vec::new();
    let mut groups = Vec::new();
    for draft in drafts.iter_mut() {
        groups.clear();
        groups.extend(draft.groups(n));
        if !sets.contains_key(&groups) {
            sets.insert(groups.clone(), sizes.len());
            sizes.push(groups.len());
        }
        draft.limit.block = sets[&groups];
    }
    let mut ranks = vec![0; sizes.len()];
    for (rank, set) in (0..sizes.len())
        .sorted_by_key(|&set| sizes[set])
        .enumerate()
    {
        ranks[set] = rank;
    }
    drafts
        .iter_mut()
        .for_each(|draft| draft.limit.block = ranks[draft.limit.block]);
    drafts.sort_by_cached_key(|draft| draft.limit.block);
}
