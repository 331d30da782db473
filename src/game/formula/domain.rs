//! Finds a point of the box where an expression is undefined, by interval arithmetic and bisection.

use super::{Binary, Expression, Instruction, Mistake, Unary, whole};
use crate::text::{listed, short};

type Interval = (f64, f64);

/// Steps of interval arithmetic to spend before a doubt that names no point is let go.
const EFFORT: usize = 20_000_000;
/// A doubt that outlives bisection down to this share of the box is a pole.
const POINT: f64 = 1e-13;

fn hull(values: &[f64]) -> Interval {
    values
        .iter()
        .fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), &v| {
            (low.min(v), high.max(v))
        })
}

fn product(a: Interval, b: Interval) -> Interval {
    hull(&[a.0 * b.0, a.0 * b.1, a.1 * b.0, a.1 * b.1])
}

fn unary(operation: Unary, a: Interval) -> Result<Interval, &'static str> {
    let holds_zero = a.0 <= 0.0 && a.1 >= 0.0;
    match operation {
        Unary::Log if a.0 <= 0.0 => Err("the logarithm needs an argument above zero"),
        Unary::Sqrt if a.0 <= 0.0 => {
            Err("the root needs an argument above zero to have a derivative")
        }
        Unary::Power(exponent) if exponent < 0.0 && holds_zero => Err("it divides by zero"),
        Unary::Power(exponent)
            if whole(exponent).is_none() && (a.0 < 0.0 || (a.0 == 0.0 && exponent < 1.0)) =>
        {
            Err("this power needs a base above zero")
        }
        Unary::Power(_) if holds_zero => Ok(hull(&[a.0, 0.0, a.1].map(|v| operation.apply(v)))),
        _ => Ok(hull(&[operation.apply(a.0), operation.apply(a.1)])),
    }
}

fn binary(operation: Binary, a: Interval, b: Interval) -> Result<Interval, &'static str> {
    Ok(match operation {
        Binary::Add => (a.0 + b.0, a.1 + b.1),
        Binary::Subtract => (a.0 - b.1, a.1 - b.0),
        Binary::Multiply => product(a, b),
        Binary::Divide => product(a, unary(Unary::Power(-1.0), b)?),
        Binary::Power => unary(
            Unary::Exp,
            product(
                unary(Unary::Log, a).map_err(|_| "this power needs a base above zero")?,
                b,
            ),
        )?,
    })
}

impl Expression {
    /// The first step that may be undefined somewhere in `cell`, and why.
    fn doubt(&self, cell: &[Interval]) -> Option<(usize, &'static str)> {
        let mut stack: Vec<Interval> = Vec::new();
        for &(step, at) in &self.0 {
            let value = match step {
                Instruction::Number(number) => Ok((number, number)),
                Instruction::Variable(index) => Ok(cell[index]),
                Instruction::Unary(operation) => unary(operation, stack.pop()?),
                Instruction::Binary(operation) => {
                    let right = stack.pop()?;
                    binary(operation, stack.pop()?, right)
                }
            };
            match value {
                Ok(value) if value.0.is_finite() && value.1.is_finite() => stack.push(value),
                Ok(_) => return Some((at, "the value is too large to compute")),
                Err(cause) => return Some((at, cause)),
            }
        }
        None
    }

    /// A place in the expression, and a point of the box at which it is undefined.
    pub fn undefined_at(&self, lower: &[f64], upper: &[f64], names: &[String]) -> Option<Mistake> {
        let used = self.variables();
        let mut cells: Vec<Vec<Interval>> =
            vec![lower.iter().copied().zip(upper.iter().copied()).collect()];
        for _ in 0..EFFORT / (4 * self.0.len() + lower.len()) {
            let mut cell = cells.pop()?;
            let Some(doubt) = self.doubt(&cell) else {
                continue;
            };
            let point = |share: f64| -> Vec<Interval> {
                cell.iter()
                    .map(|side| side.0 * (1.0 - share) + side.1 * share)
                    .map(|v| (v, v))
                    .collect()
            };
            let share = |j: usize| {
                if upper[j] > lower[j] {
                    (cell[j].1 - cell[j].0) / upper[j].abs().max(lower[j].abs())
                } else {
                    0.0
                }
            };
            let widest = used
                .iter()
                .copied()
                .max_by(|&i, &j| share(i).total_cmp(&share(j)))?;
            let witness = [0.0, 1.0, 0.5]
                .into_iter()
                .map(point)
                .find_map(|point| Some((self.doubt(&point)?, point)));
            if let Some(((at, cause), point)) =
                witness.or_else(|| (share(widest) < POINT).then(|| (doubt, point(0.5))))
            {
                let place = listed(
                    used.iter()
                        .map(|&j| format!("{} = {}", names[j], short(point[j].0))),
                    8,
                );
                return Some(Mistake {
                    at,
                    cause: format!("the cost is undefined at {place}: {cause}"),
                });
            }
            let side = cell[widest];
            let mut other = cell.clone();
            cell[widest].1 = 0.5 * (side.0 + side.1);
            other[widest].0 = cell[widest].1;
            cells.extend([other, cell]);
        }
        None
    }
}
