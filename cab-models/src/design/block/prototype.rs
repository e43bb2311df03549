//! Continuous-time filters, as cascades of first- and second-order sections.

use std::f64::consts::PI;

use nalgebra::DMatrix;
use num_complex::Complex64;

/// What a filter passes.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Band {
    Low,
    High,
    Pass,
    Stop,
}

/// Where a filter's poles lie.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Family {
    Butterworth,
    /// With so many decibels of ripple.
    Chebyshev(f64),
    Bessel,
}

/// A filter whose corner, or centre, is at 1 rad/s.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Filter {
    pub(super) band: Band,
    pub(super) family: Family,
    pub(super) order: usize,
    /// The centre over the width of a band, or the Q of a lone low-pass or high-pass section.
    pub(super) q: Option<f64>,
}

/// One pole, or a pair of them.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Section {
    pub(super) band: Band,
    /// The size of its poles.
    pub(super) omega: f64,
    /// `None` for a single pole.
    pub(super) q: Option<f64>,
    /// The corner or centre of the whole filter.
    pub(super) centre: f64,
}

impl Section {
    /// Its gain at `omega`, with a numerator of 1, s, s² or s² + centre².
    pub(super) fn unscaled(&self, omega: f64) -> f64 {
        let numerator = match (self.band, self.q) {
            (Band::Low, _) => 1.0,
            (Band::Pass, _) | (Band::High, None) => omega,
            (Band::High, Some(_)) => omega * omega,
            (Band::Stop, _) => (self.centre * self.centre - omega * omega).abs(),
        };
        let (real, imaginary) = match self.q {
            None => (self.omega, omega),
            Some(q) => (self.omega * self.omega - omega * omega, self.omega * omega / q),
        };
        numerator / (real * real + imaginary * imaginary).sqrt()
    }

    /// [`unscaled`](Self::unscaled) where a filter's gain is stated: at DC, its centre or infinity.
    pub(super) fn reference(&self) -> f64 {
        match self.band {
            Band::Low | Band::Stop => self.unscaled(0.0),
            Band::Pass => self.unscaled(self.centre),
            Band::High => 1.0,
        }
    }

    /// Its gain at `omega`, over its stated gain.
    pub(super) fn magnitude(&self, omega: f64) -> f64 {
        self.unscaled(omega) / self.reference()
    }

    /// The same section, with its filter's corner at `centre`.
    pub(super) fn moved_to(self, centre: f64) -> Self {
        Self { omega: self.omega * centre / self.centre, centre, ..self }
    }
}

impl Filter {
    /// Its sections, in order of rising Q, so that each peak meets a signal that is filtered already.
    pub(super) fn sections(&self) -> Vec<Section> {
        let section = |omega, q| Section { band: self.band, omega, q, centre: 1.0 };
        let pair = |pole: Complex64| section(pole.norm(), Some(pole.norm() / (-2.0 * pole.re)));
        let is_band = matches!(self.band, Band::Pass | Band::Stop);
        if !is_band && self.q.is_some() {
            return vec![section(1.0, self.q)];
        }
        let mut sections = Vec::new();
        for pole in self.family.poles(if is_band { self.order / 2 } else { self.order }) {
            let pole = if matches!(self.band, Band::High | Band::Stop) { pole.inv() } else { pole };
            let half = pole / (2.0 * self.q.unwrap_or(1.0));
            match (is_band, pole.im.abs() < 1e-9) {
                (false, true) => sections.push(section(pole.norm(), None)),
                (false, false) => sections.push(pair(pole)),
                (true, true) => sections.push(section(1.0, Some(-0.5 / half.re))),
                (true, false) => {
                    let spread = (half * half - 1.0).sqrt();
                    sections.extend([pair(half + spread), pair(half - spread)]);
                }
            }
        }
        sections.sort_by(|a, b| a.q.unwrap_or(0.0).total_cmp(&b.q.unwrap_or(0.0)));
        sections
    }
}

impl Family {
    /// The low-pass filter's real pole, if it has one, and one pole of each pair.
    fn poles(self, order: usize) -> Vec<Complex64> {
        let on_ellipse = |across: f64, up: f64| {
            let angles = (0..order.div_ceil(2)).map(|k| PI * (k as f64 + 0.5) / order as f64);
            angles.map(|angle| Complex64::new(-across * angle.sin(), up * angle.cos())).collect()
        };
        match self {
            Self::Butterworth => on_ellipse(1.0, 1.0),
            Self::Chebyshev(ripple) => {
                let epsilon = (10f64.powf(ripple / 10.0) - 1.0).sqrt();
                let spread = epsilon.recip().asinh() / order as f64;
                on_ellipse(spread.sinh(), spread.cosh())
            }
            Self::Bessel => bessel_poles(order),
        }
    }
}

/// The roots of the reverse Bessel polynomial, scaled to lose 3 dB at 1 rad/s.
fn bessel_poles(order: usize) -> Vec<Complex64> {
    // In s/order the roots are near 1, which keeps the companion matrix well conditioned.
    let mut companion = DMatrix::from_fn(order, order, |row, column| f64::from(row == column + 1));
    let mut coefficient = 1.0;
    for k in (0..order).rev() {
        coefficient *= ((2 * order - k) * (k + 1)) as f64 / (2 * (order - k) * order) as f64;
        companion[(k, order - 1)] = -coefficient;
    }
    let roots = companion.complex_eigenvalues();
    let power = |omega: f64| -> f64 {
        roots
            .iter()
            .map(|root| root.norm_sqr() / (Complex64::I * omega - root).norm_sqr())
            .product()
    };
    let (mut low, mut high) = (0.0, 2.0);
    for _ in 0..60 {
        let middle = f64::midpoint(low, high);
        *(if power(middle) > 0.5 { &mut low } else { &mut high }) = middle;
    }
    roots.iter().filter(|root| root.im > -1e-9).map(|root| root / low).collect()
}
