//! Costs written as expressions, differentiated exactly with hyper-dual numbers.

mod domain;
mod parse;

pub use parse::is_name;

use super::{Layout, PseudoGradient};
use num_dual::{Dual64, DualNum, HyperDual64};
use rayon::prelude::*;

/// Stands for zero under a power: its cube is still a number, and it changes no other.
const OFF_ZERO: f64 = 1e-100;
/// A larger exponent does not fit in an `i32`.
const LARGEST_WHOLE_POWER: f64 = 1e9;

/// What is wrong with an expression, and at which byte.
#[derive(Debug, PartialEq)]
pub struct Mistake {
    pub at: usize,
    pub cause: String,
}

/// One step of an expression in postfix order.
#[derive(Debug, Clone, Copy, PartialEq)]
enum Instruction {
    Number(f64),
    Variable(usize),
    Unary(Unary),
    Binary(Binary),
}

#[derive(Debug, Clone, Copy, PartialEq)]
enum Unary {
    Negate,
    Exp,
    Log,
    Sqrt,
    /// To a constant power.
    Power(f64),
}

#[derive(Debug, Clone, Copy, PartialEq)]
enum Binary {
    Add,
    Subtract,
    Multiply,
    Divide,
    Power,
}

fn whole(exponent: f64) -> Option<i32> {
    (exponent.fract() == 0.0 && exponent.abs() < LARGEST_WHOLE_POWER).then_some(exponent as i32)
}

trait Number: DualNum<Primitive = f64> + Copy {}
impl<T: DualNum<Primitive = f64> + Copy> Number for T {}

impl Unary {
    fn apply<T: Number>(self, a: T) -> T {
        match self {
            Self::Negate => -a,
            Self::Exp => a.exp(),
            Self::Log => a.ln(),
            Self::Sqrt => a.sqrt(),
            Self::Power(exponent) => match whole(exponent) {
                Some(exponent) => a.powi(exponent),
                // num-dual forms a^(n − 3), which is infinite at zero itself.
                None if a.re() == 0.0 && exponent > 1.0 && T::NDERIV > 0 => {
                    (a + OFF_ZERO).powf(exponent)
                }
                None => a.powf(exponent),
            },
        }
    }
}

impl Binary {
    fn apply<T: Number>(self, a: T, b: T) -> T {
        match self {
            Self::Add => a + b,
            Self::Subtract => a - b,
            Self::Multiply => a * b,
            Self::Divide => a / b,
            Self::Power => (a.ln() * b).exp(),
        }
    }
}

/// A parsed expression: its steps, each with the byte where it stands in the text.
#[derive(Debug, Clone)]
pub struct Expression(Vec<(Instruction, usize)>);

impl Expression {
    fn evaluate<T: Number>(&self, variable: impl Fn(usize) -> T) -> T {
        let mut stack: Vec<T> = Vec::with_capacity(16);
        for &(step, _) in &self.0 {
            let mut pop = || stack.pop().unwrap_or(T::from(f64::NAN));
            let value = match step {
                Instruction::Number(number) => T::from(number),
                Instruction::Variable(index) => variable(index),
                Instruction::Unary(operation) => operation.apply(pop()),
                Instruction::Binary(operation) => {
                    let right = pop();
                    operation.apply(pop(), right)
                }
            };
            stack.push(value);
        }
        stack[0]
    }

    fn variables(&self) -> Vec<usize> {
        let mut used: Vec<usize> = self
            .0
            .iter()
            .filter_map(|(step, _)| {
                if let Instruction::Variable(index) = step {
                    Some(*index)
                } else {
                    None
                }
            })
            .collect();
        used.sort_unstable();
        used.dedup();
        used
    }
}

/// A cost for each player.
pub struct Formulas {
    costs: Vec<Expression>,
    /// The player that each entry of x belongs to.
    owners: Vec<usize>,
}

impl Formulas {
    pub fn new(costs: Vec<Expression>, layout: &Layout) -> Self {
        Self {
            costs,
            owners: (0..layout.agents)
                .flat_map(|agent| layout.range(agent).map(move |_| agent))
                .collect(),
        }
    }
}

impl PseudoGradient for Formulas {
    fn gradient(&self, x: &[f64], gradient: &mut [f64]) {
        for (i, out) in gradient.iter_mut().enumerate() {
            *out = self.costs[self.owners[i]]
                .evaluate(|k| Dual64::new(x[k], f64::from(k == i)))
                .eps;
        }
    }

    fn jacobian(&self, x: &[f64], jacobian: &mut [f64]) -> bool {
        jacobian
            .par_chunks_mut(x.len())
            .enumerate()
            .with_min_len(8)
            .for_each(|(i, row)| {
                let cost = &self.costs[self.owners[i]];
                for j in cost.variables() {
                    row[j] = cost
                        .evaluate(|k| {
                            HyperDual64::new(x[k], f64::from(k == i), f64::from(k == j), 0.0)
                        })
                        .eps1eps2;
                }
            });
        true
    }

    fn total_cost(&self, x: &[f64]) -> Option<f64> {
        Some(self.costs.iter().map(|cost| cost.evaluate(|k| x[k])).sum())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::collections::BTreeMap;

    fn parsed(text: &str) -> Result<Expression, Mistake> {
        Expression::parse(
            text,
            &["x".into(), "y".into()],
            &BTreeMap::from([("a".into(), 3.0)]),
        )
    }

    #[test]
    fn operators_bind_as_in_mathematics() {
        for (text, value) in [
            ("-x^2", -4.0),
            ("2^3^2", 512.0),
            ("x^-1", 0.5),
            ("8/x*y", 20.0),
            ("y-x-1", 2.0),
            ("1e-1*a**2", 0.9),
            ("x^y", 32.0),
            ("(-x)^2", 4.0),
            ("log(exp(y))+sqrt(2*x)", 7.0),
        ] {
            let got: f64 = parsed(text).unwrap().evaluate(|k| [2.0, 5.0][k]);
            assert!((got - value).abs() < 1e-12, "{text} gave {got}");
        }
    }

    #[test]
    fn derivatives_match_the_closed_form() {
        let game = Formulas::new(
            vec![parsed("x^2.5*y").unwrap(), parsed("exp(x*y)").unwrap()],
            &Layout::uniform(2, 1),
        );
        let mut gradient = [0.0; 2];
        let mut jacobian = [0.0; 4];
        let e = 2f64.exp();
        game.gradient(&[4.0, 0.5], &mut gradient);
        game.jacobian(&[4.0, 0.5], &mut jacobian);
        for (got, want) in
            gradient
                .iter()
                .chain(&jacobian)
                .zip([10.0, 4.0 * e, 3.75, 20.0, 3.0 * e, 16.0 * e])
        {
            assert!((got - want).abs() < 1e-12 * want, "{got} is not {want}");
        }
    }

    #[test]
    fn mistakes_are_placed() {
        for (text, at) in [
            ("x + z", 4),
            ("x + * y", 4),
            ("(x + y", 6),
            ("2 x", 2),
            ("sin(x)", 0),
            ("", 0),
            ("x $ y", 2),
        ] {
            assert_eq!(parsed(text).unwrap_err().at, at, "{text}");
        }
        for opening in ["(", "-", "x^"] {
            assert!(
                parsed(&opening.repeat(100_000))
                    .unwrap_err()
                    .cause
                    .contains("nest")
            );
        }
    }

    #[test]
    fn poles_inside_the_box_are_found_and_safe_costs_pass() {
        let undefined = |text: &str| {
            parsed(text)
                .unwrap()
                .undefined_at(&[0.0, 0.0], &[3.0, 3.0], &["x".into(), "y".into()])
                .map(|mistake| mistake.at)
        };
        assert_eq!(undefined("y + 1/(x - 1.2345)"), Some(5));
        assert_eq!(undefined("y + log(x)"), Some(4));
        assert_eq!(undefined("log((x-1.1)^2 + (y-2.3)^2 - 0.001)"), Some(0));
        assert_eq!(undefined("1/(x - 1.2345)^2"), Some(1));
        assert_eq!(undefined("log(x*x - 2*x + 1.5) + x^1.5 + 1/(1 + y)"), None);
    }
}
