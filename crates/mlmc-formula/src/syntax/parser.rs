//! Recursive descent, with Python's order of precedence.

use super::lexer::{Token, tokens};
use super::{Equation, Expr, IndexRange, Operator, Syntax};
use crate::{FormulaError, Place};
use std::ops::Range;

/// The most bytes in one formula.
pub const MAX_LENGTH: usize = 100_000;
/// The most brackets, calls, signs and powers inside each other.
pub const MAX_NESTING: usize = 100;

type Parsed<T = Expr> = Result<T, FormulaError>;

const COMPARISONS: &[Operator] = &[
    Operator::Less,
    Operator::LessOrEqual,
    Operator::Greater,
    Operator::GreaterOrEqual,
    Operator::Equal,
    Operator::Unequal,
];

impl Expr {
    /// Reads `text`, which errors will say is from `line`.
    ///
    /// # Errors
    ///
    /// If it is not a formula, or is beyond [`MAX_LENGTH`] or [`MAX_NESTING`].
    pub fn parse(text: &str, line: usize) -> Parsed {
        let mut parser = Parser::new(text, line)?;
        let formula = parser.formula()?;
        parser.expect(Token::End, "an operator")?;
        Ok(formula)
    }
}

impl Expr {
    /// As [`parse`](Self::parse), but it may end in ranges, as `V[i] > 1 for i in 1..n` does.
    ///
    /// # Errors
    ///
    /// As [`parse`](Self::parse).
    pub fn parse_repeated(text: &str, line: usize) -> Parsed {
        let mut parser = Parser::new(text, line)?;
        let formula = parser.formula()?;
        let ranges = parser.ranges()?;
        parser.expect(Token::End, "an operator")?;
        Ok(if ranges.is_empty() {
            formula
        } else {
            parser.since(0, Syntax::Repeated(formula.into(), ranges))
        })
    }
}

/// As [`Expr::parse`], from line 1.
impl std::str::FromStr for Expr {
    type Err = FormulaError;

    fn from_str(text: &str) -> Parsed {
        Self::parse(text, 1)
    }
}

/// For builders, which can then take plain text. A mistake in it comes out when the formula is lowered.
impl From<&str> for Expr {
    fn from(text: &str) -> Self {
        Self::parse_repeated(text, 0).unwrap_or_else(|error| invalid(text, error))
    }
}

/// The same. A mistake makes both its sides [`Syntax::Invalid`].
impl From<&str> for Equation {
    fn from(text: &str) -> Self {
        Self::parse(text, 0).unwrap_or_else(|error| {
            let side = invalid(text, error);
            Self { left: side.clone(), right: side, ranges: Vec::new() }
        })
    }
}

fn invalid(text: &str, error: FormulaError) -> Expr {
    Expr::new(Syntax::Invalid(error), Place::of(text, 0))
}

impl Equation {
    /// Reads `text`, which errors will say is from `line`.
    ///
    /// # Errors
    ///
    /// As [`Expr::parse`].
    pub fn parse(text: &str, line: usize) -> Parsed<Self> {
        let mut parser = Parser::new(text, line)?;
        let left = parser.formula()?;
        parser.expect(Token::Assign, "`=`")?;
        let right = parser.formula()?;
        parser.take(Token::Comma);
        let ranges = parser.ranges()?;
        parser.expect(Token::End, "an operator")?;
        Ok(Self { left, right, ranges })
    }
}

struct Parser<'a> {
    whole: Place,
    tokens: Vec<(Token<'a>, Range<usize>)>,
    /// The token to read next. It never passes the last.
    next: usize,
    nesting: usize,
}

impl<'a> Parser<'a> {
    fn new(text: &'a str, line: usize) -> Parsed<Self> {
        let whole = Place::of(text, line);
        if text.len() > MAX_LENGTH {
            return Err(
                whole.error(format!("a formula may have at most {MAX_LENGTH} bytes; name some of its parts"))
            );
        }
        Ok(Self { tokens: tokens(text, &whole)?, whole, next: 0, nesting: 0 })
    }

    fn peek(&self) -> Token<'a> {
        self.tokens[self.next].0
    }

    fn place_of(&self, token: usize) -> Place {
        self.whole.at(self.tokens[token].1.clone())
    }

    /// Reads the next token if it is `wanted`.
    fn take(&mut self, wanted: Token<'_>) -> bool {
        let is_there = self.peek() == wanted;
        if is_there && wanted != Token::End {
            self.next += 1;
        }
        is_there
    }

    fn expect(&mut self, wanted: Token<'_>, description: &str) -> Parsed<()> {
        if self.take(wanted) { Ok(()) } else { Err(self.unexpected(description)) }
    }

    fn unexpected(&self, wanted: &str) -> FormulaError {
        let place = self.place_of(self.next);
        let found = place.excerpt();
        place.error(match self.peek() {
            Token::End => format!("the formula ends where {wanted} should follow"),
            Token::Assign => format!("{wanted} should stand here; write `==` to compare"),
            Token::Close if self.nesting == 0 => "this bracket was never opened".into(),
            Token::OpenIndex => "square brackets are for indices; use round ones".into(),
            _ => format!("{wanted} should stand here, not `{found}`"),
        })
    }

    /// The formula that began at the token `first`, and has just been read.
    fn since(&self, first: usize, syntax: Syntax) -> Expr {
        Expr { syntax, place: self.whole.at(self.tokens[first].1.start..self.tokens[self.next - 1].1.end) }
    }

    fn nested(&mut self, read: fn(&mut Self) -> Parsed) -> Parsed {
        if self.nesting > MAX_NESTING {
            let message =
                format!("a formula may be nested at most {MAX_NESTING} deep; name some of its parts");
            return Err(self.place_of(self.next).error(message));
        }
        self.nesting += 1;
        let formula = read(self);
        self.nesting -= 1;
        formula
    }

    fn formula(&mut self) -> Parsed {
        self.nested(Self::conditional)
    }

    /// `a if condition else b`.
    fn conditional(&mut self) -> Parsed {
        let first = self.next;
        let chosen = self.disjunction()?;
        if !self.take(Token::If) {
            return Ok(chosen);
        }
        let condition = self.disjunction()?;
        self.expect(Token::Else, "`else`")?;
        let otherwise = self.formula()?;
        Ok(self.since(first, Syntax::Call("if".into(), vec![condition, chosen, otherwise])))
    }

    fn chain(&mut self, operators: &[Operator], operand: fn(&mut Self) -> Parsed) -> Parsed {
        let first = self.next;
        let head = operand(self)?;
        let mut rest = Vec::new();
        while let Token::Operator(operator) = self.peek()
            && operators.contains(&operator)
        {
            self.next += 1;
            rest.push((operator, operand(self)?));
        }
        Ok(if rest.is_empty() { head } else { self.since(first, Syntax::Chain(head.into(), rest)) })
    }

    fn disjunction(&mut self) -> Parsed {
        self.chain(&[Operator::Or], |parser| parser.chain(&[Operator::And], Self::denial))
    }

    fn denial(&mut self) -> Parsed {
        let first = self.next;
        if !self.take(Token::Not) {
            return self.chain(COMPARISONS, Self::sum);
        }
        let denied = self.nested(Self::denial)?;
        Ok(self.since(first, Syntax::Not(denied.into())))
    }

    fn sum(&mut self) -> Parsed {
        self.chain(&[Operator::Plus, Operator::Minus], |parser| {
            parser.chain(&[Operator::Times, Operator::Over], Self::signed)
        })
    }

    fn signed(&mut self) -> Parsed {
        let first = self.next;
        if self.take(Token::Operator(Operator::Plus)) {
            return self.nested(Self::signed);
        }
        if self.take(Token::Operator(Operator::Minus)) {
            let negated = self.nested(Self::signed)?;
            return Ok(self.since(first, Syntax::Negation(negated.into())));
        }
        if self.take(Token::Root) {
            let radicand = self.nested(Self::signed)?;
            return Ok(self.since(first, Syntax::Call("sqrt".into(), vec![radicand])));
        }
        let power = self.power()?;
        if matches!(self.peek(), Token::Number(_) | Token::Name(_) | Token::Open | Token::Root) {
            let place = self.place_of(self.next);
            let mend = format!("{}*{}", self.place_of(self.next - 1).excerpt(), place.excerpt());
            return Err(place.error(format!("an operator is missing here; to multiply, write `{mend}`")));
        }
        Ok(power)
    }

    fn power(&mut self) -> Parsed {
        let first = self.next;
        let base = self.operand()?;
        let exponent = if let Token::Superscript(exponent) = self.peek() {
            self.next += 1;
            self.since(self.next - 1, Syntax::Number(exponent))
        } else if self.take(Token::Power) {
            self.nested(Self::signed)?
        } else {
            return Ok(base);
        };
        Ok(self.since(first, Syntax::Power(base.into(), exponent.into())))
    }

    fn operand(&mut self) -> Parsed {
        let (first, token) = (self.next, self.peek());
        if !matches!(token, Token::Number(_) | Token::Name(_) | Token::If | Token::Open) {
            return Err(self.unexpected("a number, a name or a bracket"));
        }
        self.next += 1;
        let syntax = match token {
            Token::Number(value) => Syntax::Number(value),
            Token::Name(name) if self.take(Token::Open) => {
                Syntax::Call(name.into(), self.list(Token::Close)?)
            }
            Token::Name(name) if self.take(Token::OpenIndex) => {
                Syntax::Name(name.into(), self.list(Token::CloseIndex)?)
            }
            Token::Name(name) => Syntax::Name(name.into(), Vec::new()),
            Token::If => {
                self.expect(Token::Open, "the bracket of `if(condition, a, b)`")?;
                Syntax::Call("if".into(), self.list(Token::Close)?)
            }
            _ => {
                let inner = self.formula()?;
                self.close(first, Token::Close)?;
                inner.syntax
            }
        };
        Ok(self.since(first, syntax))
    }

    /// Reads the bracket that closes the token `opening`.
    fn close(&mut self, opening: usize, bracket: Token<'_>) -> Parsed<()> {
        if self.peek() == Token::End {
            return Err(self.place_of(opening).error("this bracket is never closed"));
        }
        self.expect(bracket, if bracket == Token::Close { "`)`" } else { "`]`" })
    }

    /// Arguments or indices, up to the closing `bracket`.
    fn list(&mut self, bracket: Token<'_>) -> Parsed<Vec<Expr>> {
        let opening = self.next - 1;
        let mut items = Vec::new();
        if bracket == Token::Close && self.take(bracket) {
            return Ok(items);
        }
        loop {
            let first = self.next;
            let item = self.formula()?;
            let ranges = self.ranges()?;
            items.push(if ranges.is_empty() {
                item
            } else {
                self.since(first, Syntax::Repeated(item.into(), ranges))
            });
            if !self.take(Token::Comma) {
                return self.close(opening, bracket).map(|()| items);
            }
        }
    }

    fn ranges(&mut self) -> Parsed<Vec<IndexRange>> {
        let mut ranges = Vec::new();
        while self.take(Token::For) {
            let Token::Name(name) = self.peek() else { return Err(self.unexpected("the name of an index")) };
            self.next += 1;
            self.expect(Token::In, "`in`, as in `for i in 1..n`,")?;
            let first = self.nested(Self::sum)?;
            self.expect(Token::Dots, "`..`, as in `for i in 1..n`,")?;
            let last = self.nested(Self::sum)?;
            ranges.push(IndexRange { name: name.into(), first, last });
        }
        Ok(ranges)
    }
}
