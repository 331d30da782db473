//! Reads an expression. A power binds tighter than a sign, and to the right, as in mathematics.

use super::{Binary, Expression, Instruction, Mistake, Unary};
use crate::text::suggestion;
use std::collections::BTreeMap;

/// The deepest nesting of brackets, signs and powers.
const DEEPEST: usize = 100;

const FUNCTIONS: [(&str, Unary); 4] = [
    ("exp", Unary::Exp),
    ("log", Unary::Log),
    ("ln", Unary::Log),
    ("sqrt", Unary::Sqrt),
];

fn in_name(c: char) -> bool {
    c.is_alphanumeric() || c == '_'
}

/// Whether a variable or a parameter may be called `name`.
pub fn is_name(name: &str) -> bool {
    name.starts_with(|c: char| c.is_alphabetic() || c == '_')
        && name.chars().all(in_name)
        && FUNCTIONS.iter().all(|function| function.0 != name)
}

struct Parser<'a> {
    text: &'a str,
    at: usize,
    depth: usize,
    variables: &'a [String],
    parameters: &'a BTreeMap<String, f64>,
    steps: Vec<(Instruction, usize)>,
}

type Parsed = Result<(), Mistake>;

impl Expression {
    pub fn parse(
        text: &str,
        variables: &[String],
        parameters: &BTreeMap<String, f64>,
    ) -> Result<Self, Mistake> {
        let mut parser = Parser {
            text,
            at: 0,
            depth: 0,
            variables,
            parameters,
            steps: Vec::new(),
        };
        parser.sum()?;
        if !parser.rest().is_empty() {
            parser.fail(
                "expected an operator (+, -, *, / or ^) or the end; write a product with *",
            )?;
        }
        Ok(Self(parser.steps))
    }
}

impl<'a> Parser<'a> {
    fn rest(&mut self) -> &'a str {
        let rest = self.text[self.at..].trim_start();
        self.at = self.text.len() - rest.len();
        rest
    }

    /// Steps over `token` if it comes next, and returns where it stood.
    fn take(&mut self, token: &str) -> Option<usize> {
        self.rest().starts_with(token).then(|| {
            self.at += token.len();
            self.at - token.len()
        })
    }

    fn fail(&self, cause: impl Into<String>) -> Parsed {
        Err(Mistake {
            at: self.at,
            cause: cause.into(),
        })
    }

    /// Appends a step, working out at once what is constant.
    fn push(&mut self, step: Instruction, at: usize) -> Parsed {
        let (operands, step) = match (step, &self.steps[..]) {
            (Instruction::Unary(operation), [.., (Instruction::Number(a), _)]) => {
                (1, Instruction::Number(operation.apply(*a)))
            }
            (
                Instruction::Binary(Binary::Power),
                [.., (Instruction::Number(a), _), (Instruction::Number(b), _)],
            ) => (2, Instruction::Number(a.powf(*b))),
            (Instruction::Binary(Binary::Power), [.., (Instruction::Number(b), _)]) => {
                (1, Instruction::Unary(Unary::Power(*b)))
            }
            (
                Instruction::Binary(operation),
                [.., (Instruction::Number(a), _), (Instruction::Number(b), _)],
            ) => (2, Instruction::Number(operation.apply(*a, *b))),
            _ => (0, step),
        };
        self.steps.truncate(self.steps.len() - operands);
        self.steps.push((step, at));
        match step {
            Instruction::Number(number) if !number.is_finite() => Err(Mistake {
                at,
                cause: format!("this comes to {number}; change the numbers around it"),
            }),
            _ => Ok(()),
        }
    }

    fn chain(
        &mut self,
        operators: [(&str, Binary); 2],
        operand: fn(&mut Self) -> Parsed,
    ) -> Parsed {
        operand(self)?;
        while let Some((at, operation)) = operators
            .iter()
            .find_map(|&(token, operation)| Some((self.take(token)?, operation)))
        {
            operand(self)?;
            self.push(Instruction::Binary(operation), at)?;
        }
        Ok(())
    }

    fn sum(&mut self) -> Parsed {
        self.chain([("+", Binary::Add), ("-", Binary::Subtract)], |parser| {
            parser.chain(
                [("*", Binary::Multiply), ("/", Binary::Divide)],
                Self::signed,
            )
        })
    }

    fn signed(&mut self) -> Parsed {
        if self.depth > DEEPEST {
            return self.fail(format!(
                "brackets, signs and powers nest more than {DEEPEST} deep; write the cost flatter"
            ));
        }
        self.depth += 1;
        if let Some(at) = self.take("-") {
            self.signed()?;
            self.push(Instruction::Unary(Unary::Negate), at)?;
        } else if self.take("+").is_some() {
            self.signed()?;
        } else {
            self.atom()?;
            if let Some(at) = self.take("^").or_else(|| self.take("**")) {
                self.signed()?;
                self.push(Instruction::Binary(Binary::Power), at)?;
            }
        }
        self.depth -= 1;
        Ok(())
    }

    fn bracketed(&mut self) -> Parsed {
        self.sum()?;
        self.take(")").map_or_else(
            || self.fail("expected an operator or a closing bracket"),
            |_| Ok(()),
        )
    }

    fn atom(&mut self) -> Parsed {
        if self.take("(").is_some() {
            return self.bracketed();
        }
        let rest = self.rest();
        let at = self.at;
        if rest.starts_with(|c: char| c.is_ascii_digit() || c == '.')
            && let Ok((number, length)) = fast_float2::parse_partial(rest)
        {
            self.at += length;
            return self.push(Instruction::Number(number), at);
        }
        let name = &rest[..rest.find(|c| !in_name(c)).unwrap_or(rest.len())];
        if name.is_empty() {
            return self.fail("expected a number, a name or an opening bracket");
        }
        self.at += name.len();
        let unknown = |kind: &str, known: Vec<&str>| Mistake {
            at,
            cause: format!("unknown {kind} `{name}`; {}", suggestion(name, &known)),
        };
        let value = match self.variables.iter().position(|variable| variable == name) {
            Some(index) => Some(Instruction::Variable(index)),
            None => self
                .parameters
                .get(name)
                .map(|&value| Instruction::Number(value)),
        };
        if let Some(step) = value {
            return self.push(step, at);
        }
        if self.take("(").is_none() {
            return Err(unknown(
                "name",
                self.variables
                    .iter()
                    .chain(self.parameters.keys())
                    .map(String::as_str)
                    .collect(),
            ));
        }
        let function = FUNCTIONS
            .iter()
            .find(|function| function.0 == name)
            .ok_or_else(|| unknown("function", FUNCTIONS.map(|function| function.0).into()))?;
        self.bracketed()?;
        self.push(Instruction::Unary(function.1), at)
    }
}
