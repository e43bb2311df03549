//! Arithmetic on a behavioural source's inputs. Constant parts are folded as they are built.

use crate::devices::Dual;
use crate::waveform::interpolate;

#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Formula {
    Constant(f64),
    Input(usize),
    Unary(Unary, Box<Formula>),
    Binary(Binary, Box<[Formula; 2]>),
    /// A condition, and the values if it holds and if not.
    Choice(Box<[Formula; 3]>),
    Table(Box<Formula>, Vec<(f64, f64)>),
}

/// A function of one number, with its derivative. Its name is the one that ngspice knows.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Unary(pub(crate) &'static str, fn(f64) -> (f64, f64));

impl PartialEq for Unary {
    fn eq(&self, other: &Self) -> bool {
        self.0 == other.0
    }
}

const FUNCTIONS: [Unary; 20] = [
    Unary("abs", |x| (x.abs(), x.signum())),
    Unary("sqrt", |x| (x.sqrt(), 0.5 / x.sqrt().max(1e-15))),
    Unary("exp", |x| (x.exp(), x.exp())),
    Unary("ln", |x| (x.ln(), x.recip())),
    Unary("log10", |x| (x.log10(), x.recip() / std::f64::consts::LN_10)),
    Unary("sin", |x| (x.sin(), x.cos())),
    Unary("cos", |x| (x.cos(), -x.sin())),
    Unary("tan", |x| (x.tan(), x.cos().powi(-2))),
    Unary("asin", |x| (x.asin(), (1.0 - x * x).sqrt().recip())),
    Unary("acos", |x| (x.acos(), -(1.0 - x * x).sqrt().recip())),
    Unary("atan", |x| (x.atan(), (1.0 + x * x).recip())),
    Unary("sinh", |x| (x.sinh(), x.cosh())),
    Unary("cosh", |x| (x.cosh(), x.sinh())),
    Unary("tanh", |x| (x.tanh(), 1.0 - x.tanh().powi(2))),
    Unary("floor", |x| (x.floor(), 0.0)),
    Unary("ceil", |x| (x.ceil(), 0.0)),
    Unary("nint", |x| (x.round_ties_even(), 0.0)),
    Unary("sgn", |x| (f64::from(x > 0.0) - f64::from(x < 0.0), 0.0)),
    Unary("u", |x| (f64::from(x > 0.0), 0.0)),
    Unary("uramp", |x| (x.max(0.0), f64::from(x > 0.0))),
];

impl Unary {
    pub(crate) fn named(name: &str) -> Option<Self> {
        let name = match name {
            "log" => "ln",
            "arctan" => "atan",
            "stp" => "u",
            "sign" => "sgn",
            name => name,
        };
        FUNCTIONS.into_iter().find(|function| function.0 == name)
    }
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Binary {
    Add,
    Subtract,
    Multiply,
    Divide,
    Power,
    Min,
    Max,
    Less,
    AtMost,
    Greater,
    AtLeast,
    Equal,
    Unequal,
    And,
    Or,
}

impl Binary {
    fn apply(self, a: Dual<1>, b: Dual<1>) -> Dual<1> {
        let truth = |holds: bool| Dual::constant(f64::from(holds));
        match self {
            Self::Add => a + b,
            Self::Subtract => a - b,
            Self::Multiply => a * b,
            Self::Divide => a / b,
            Self::Power if b.slope == [0.0] => a.powf(b.value),
            Self::Power => (a.ln() * b).exp(),
            Self::Min => {
                if a.value <= b.value {
                    a
                } else {
                    b
                }
            }
            Self::Max => {
                if a.value >= b.value {
                    a
                } else {
                    b
                }
            }
            Self::Less => truth(a.value < b.value),
            Self::AtMost => truth(a.value <= b.value),
            Self::Greater => truth(a.value > b.value),
            Self::AtLeast => truth(a.value >= b.value),
            Self::Equal => truth(a.value == b.value),
            Self::Unequal => truth(a.value != b.value),
            Self::And => truth(a.value != 0.0 && b.value != 0.0),
            Self::Or => truth(a.value != 0.0 || b.value != 0.0),
        }
    }
}

impl Formula {
    pub(crate) fn unary(function: Unary, x: Self) -> Self {
        match x {
            Self::Constant(x) => Self::Constant(function.1(x).0),
            x => Self::Unary(function, Box::new(x)),
        }
    }

    pub(crate) fn binary(operator: Binary, a: Self, b: Self) -> Self {
        match (a, b) {
            (Self::Constant(a), Self::Constant(b)) => {
                Self::Constant(operator.apply(Dual::constant(a), Dual::constant(b)).value)
            }
            (a, b) => Self::Binary(operator, Box::new([a, b])),
        }
    }

    pub(crate) fn choice(condition: Self, then: Self, otherwise: Self) -> Self {
        match condition {
            Self::Constant(0.0) => otherwise,
            Self::Constant(_) => then,
            condition => Self::Choice(Box::new([condition, then, otherwise])),
        }
    }

    /// `None` unless the corners' inputs rise.
    pub(crate) fn table(x: Self, corners: Vec<(f64, f64)>) -> Option<Self> {
        let rising = corners.len() > 1 && corners.is_sorted_by(|a, b| a.0 < b.0);
        rising.then(|| match x {
            Self::Constant(x) => Self::Constant(interpolate(&corners, x)),
            x => Self::Table(Box::new(x), corners),
        })
    }

    /// The number of operations and operands.
    pub(crate) fn size(&self) -> usize {
        1 + match self {
            Self::Constant(_) | Self::Input(_) => 0,
            Self::Unary(_, x) => x.size(),
            Self::Table(x, corners) => x.size() + corners.len() / 8,
            Self::Binary(_, operands) => operands.iter().map(Self::size).sum(),
            Self::Choice(operands) => operands.iter().map(Self::size).sum(),
        }
    }

    /// The value at `inputs`, and its derivative by input number `by`.
    pub(crate) fn evaluate(&self, inputs: &[f64], by: usize) -> Dual<1> {
        let of = |operand: &Self| operand.evaluate(inputs, by);
        match self {
            Self::Constant(value) => Dual::constant(*value),
            Self::Input(index) => Dual { value: inputs[*index], slope: [f64::from(*index == by)] },
            Self::Unary(function, x) => {
                let x = of(x);
                let (value, slope) = function.1(x.value);
                x.chain(value, slope)
            }
            Self::Binary(operator, operands) => operator.apply(of(&operands[0]), of(&operands[1])),
            Self::Choice(operands) => {
                of(&operands[if of(&operands[0]).value != 0.0 { 1 } else { 2 }])
            }
            Self::Table(x, corners) => {
                let x = of(x);
                let segment = corners.windows(2).find(|s| (s[0].0..=s[1].0).contains(&x.value));
                let slope = segment.map_or(0.0, |s| (s[1].1 - s[0].1) / (s[1].0 - s[0].0));
                x.chain(interpolate(corners, x.value), slope)
            }
        }
    }
}
