//! Contour lines of values on a square grid, by marching squares.

use std::collections::BTreeMap;

const LEVELS: usize = 11;

/// The two corners that an edge of the grid joins.
type Edge = (usize, usize);

/// Lines at evenly spaced levels. `values` go row after row, from the window's lower left corner.
pub fn contours(values: &[f64], [low, high]: [[f64; 2]; 2]) -> Vec<Vec<[f64; 2]>> {
    let side = values.len().isqrt();
    let (least, most) = values.iter().fold(
        (f64::INFINITY, f64::NEG_INFINITY),
        |(least, most), &value| (least.min(value), most.max(value)),
    );
    let mut lines = Vec::new();
    for level in (1..=LEVELS)
        .map(|k| least + (most - least) * k as f64 / (LEVELS + 1) as f64)
        .filter(|_| most > least)
    {
        // Each piece keeps the higher values on one side, so that pieces join head to tail.
        let mut pieces = BTreeMap::<Edge, Edge>::new();
        for corner in (0..side * (side - 1)).filter(|corner| corner % side < side - 1) {
            let around = [corner, corner + 1, corner + side + 1, corner + side, corner];
            let crossings = |rising: bool| {
                around
                    .windows(2)
                    .filter(move |pair| {
                        (values[pair[0]] < level) == rising && (values[pair[1]] < level) != rising
                    })
                    .map(|pair| (pair[0].min(pair[1]), pair[0].max(pair[1])))
            };
            pieces.extend(crossings(true).zip(crossings(false)));
        }
        let point = |(a, b): Edge| {
            let share = (level - values[a]) / (values[b] - values[a]);
            let along = |a: usize, b: usize, axis: usize| {
                low[axis]
                    + (high[axis] - low[axis]) * (a as f64 + share * (b - a) as f64)
                        / (side - 1) as f64
            };
            [along(a % side, b % side, 0), along(a / side, b / side, 1)]
        };
        while let Some(&start) = pieces
            .keys()
            .find(|edge| !pieces.values().any(|end| end == *edge))
            .or(pieces.keys().next())
        {
            lines.push(
                std::iter::successors(Some(start), |edge| pieces.remove(edge))
                    .map(point)
                    .collect(),
            );
        }
    }
    lines
}

#[cfg(test)]
mod tests {
    #[test]
    fn contours_of_a_bowl_are_circles() {
        let values: Vec<f64> = (0..625)
            .map(|at| f64::from(at % 25 - 12).powi(2) + f64::from(at / 25 - 12).powi(2))
            .collect();
        let lines = super::contours(&values, [[-12.0; 2], [12.0; 2]]);
        assert_eq!(lines[0].first(), lines[0].last());
        assert!(
            lines[0]
                .iter()
                .all(|point| (point[0].hypot(point[1]) - 24f64.sqrt()).abs() < 0.05)
        );
    }
}
