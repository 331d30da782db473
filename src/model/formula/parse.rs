//! Reads an expression. A power binds tighter than a sign, and to the right, as in mathematics.

use super::Mistake;
use super::graph::{Binary, Graph, NodeId, Place, Unary};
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

/// What each variable, parameter and definition stands for.
pub type Names = BTreeMap<String, NodeId>;

pub(super) fn in_name(c: char) -> bool {
    c.is_alphanumeric() || c == '_'
}

/// Whether a variable, a parameter or a definition may be called `name`.
pub fn is_name(name: &str) -> bool {
    name.starts_with(|c: char| c.is_alphabetic() || c == '_')
        && name.chars().all(in_name)
        && FUNCTIONS.iter().all(|function| function.0 != name)
}

struct Parser<'a> {
    graph: &'a mut Graph,
    text: &'a str,
    /// The text's number.
    number: usize,
    at: usize,
    depth: usize,
    scopes: &'a [&'a Names],
}

type Parsed = Result<NodeId, Mistake>;

impl Graph {
    /// Adds the text of this `number`. A name is taken from the first of the `scopes` that has it.
    pub fn parse(&mut self, text: &str, number: usize, scopes: &[&Names]) -> Parsed {
        let mut parser = Parser {
            graph: self,
            text,
            number,
            at: 0,
            depth: 0,
            scopes,
        };
        let root = parser.sum()?;
        if !parser.rest().is_empty() {
            return parser
                .fail("expected an operator (+, -, *, / or ^) or the end; write a product with *");
        }
        Ok(root)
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

    fn place(&self, at: usize) -> Place {
        Place {
            text: self.number,
            at,
        }
    }

    fn fail(&self, cause: impl Into<String>) -> Parsed {
        Err(Mistake {
            place: self.place(self.at),
            cause: cause.into(),
        })
    }

    /// Notes where a node is written, and refuses a constant that is no number.
    fn written(&mut self, id: NodeId, at: usize) -> Parsed {
        let place = self.place(at);
        if let Some(number) = self.graph.constant(id).filter(|number| !number.is_finite()) {
            let cause = format!("this comes to {number}; change the numbers around it");
            return Err(Mistake { place, cause });
        }
        self.graph.places.entry(id).or_insert(place);
        Ok(id)
    }

    fn chain(
        &mut self,
        operators: [(&str, Binary); 2],
        operand: fn(&mut Self) -> Parsed,
    ) -> Parsed {
        let mut left = operand(self)?;
        while let Some((at, operation)) = operators
            .iter()
            .find_map(|&(token, operation)| Some((self.take(token)?, operation)))
        {
            let right = operand(self)?;
            left = self.graph.binary(operation, left, right);
            self.written(left, at)?;
        }
        Ok(left)
    }

    fn sum(&mut self) -> Parsed {
        self.chain([("+", Binary::Add), ("-", Binary::Subtract)], Self::product)
    }

    fn product(&mut self) -> Parsed {
        self.chain(
            [("*", Binary::Multiply), ("/", Binary::Divide)],
            Self::signed,
        )
    }

    fn signed(&mut self) -> Parsed {
        if self.depth > DEEPEST {
            return self.fail(format!(
                "brackets, signs and powers nest more than {DEEPEST} deep; move parts of it to \
                 definitions"
            ));
        }
        self.depth += 1;
        let node = if let Some(at) = self.take("-") {
            let operand = self.signed()?;
            let negated = self.graph.unary(Unary::Negate, operand);
            self.written(negated, at)?
        } else if self.take("+").is_some() {
            self.signed()?
        } else {
            self.power()?
        };
        self.depth -= 1;
        Ok(node)
    }

    fn power(&mut self) -> Parsed {
        let base = self.atom()?;
        let Some(at) = self.take("^").or_else(|| self.take("**")) else {
            return Ok(base);
        };
        let exponent = self.signed()?;
        let power = self.graph.binary(Binary::Power, base, exponent);
        self.written(power, at)
    }

    fn bracketed(&mut self) -> Parsed {
        let inside = self.sum()?;
        match self.take(")") {
            Some(_) => Ok(inside),
            None => self.fail("expected an operator or a closing bracket"),
        }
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
            let number = self.graph.number(number);
            return self.written(number, at);
        }
        let name = &rest[..rest.find(|c| !in_name(c)).unwrap_or(rest.len())];
        if name.is_empty() {
            return self.fail("expected a number, a name or an opening bracket");
        }
        self.at += name.len();
        self.named(name, at)
    }

    /// A name that has been stepped over, with its argument if it is a function.
    fn named(&mut self, name: &str, at: usize) -> Parsed {
        if let Some(&node) = self.scopes.iter().find_map(|names| names.get(name)) {
            return Ok(node);
        }
        let place = self.place(at);
        let unknown = |kind: &str, known: Vec<&str>| Mistake {
            place,
            cause: format!("unknown {kind} `{name}`; {}", suggestion(name, &known)),
        };
        if self.take("(").is_none() {
            let known = self.scopes.iter().flat_map(|names| names.keys());
            return Err(unknown("name", known.map(String::as_str).collect()));
        }
        let Some(&(_, function)) = FUNCTIONS.iter().find(|function| function.0 == name) else {
            return Err(unknown(
                "function",
                FUNCTIONS.map(|function| function.0).into(),
            ));
        };
        let argument = self.bracketed()?;
        let value = self.graph.unary(function, argument);
        self.written(value, at)
    }
}
