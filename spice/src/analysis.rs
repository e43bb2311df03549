//! What can be asked of a circuit.

/// An analysis that a netlist asks for.
#[derive(Debug, Clone, PartialEq)]
pub enum Analysis {
    /// `.op`
    OperatingPoint,
    /// `.ac`
    Ac(Sweep),
    /// `.tran`
    Transient {
        /// Seconds between the points that are reported.
        step: f64,
        /// The first time that is reported.
        start: f64,
        /// The last.
        stop: f64,
        /// How to integrate.
        settings: Transient,
    },
}

/// The frequencies of an AC analysis, in hertz.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Sweep {
    pub(crate) spacing: Spacing,
    pub(crate) points: usize,
    pub(crate) start: f64,
    pub(crate) stop: f64,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Spacing {
    Decade,
    Octave,
    Linear,
}

impl Sweep {
    /// `points` frequencies in each decade from `start` to `stop`.
    pub fn decades(points: usize, start: f64, stop: f64) -> Self {
        Self { spacing: Spacing::Decade, points, start, stop }
    }

    /// The frequencies, rising.
    pub fn frequencies(&self) -> impl ExactSizeIterator<Item = f64> + use<> {
        let Self { spacing, points, start, stop } = *self;
        let points = points as f64;
        // As in ngspice, decades are stretched to end on `stop` and octaves are not.
        let intervals = match spacing {
            Spacing::Decade => ((stop / start).log10() * points + 1e-9).floor(),
            Spacing::Octave => ((stop / start).log2() * points + 1e-9).floor(),
            Spacing::Linear => points - 1.0,
        };
        (0..(intervals as usize).saturating_add(1)).map(move |index| {
            let share = index as f64 / intervals.max(1.0);
            match spacing {
                Spacing::Decade => start * (stop / start).powf(share),
                Spacing::Octave => start * (index as f64 / points).exp2(),
                Spacing::Linear => start + (stop - start) * share,
            }
        })
    }
}

/// How a transient is integrated.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Transient {
    /// The error allowed in one step, as a share of each node's distance from where it started.
    pub accuracy: f64,
    /// The longest step in seconds. No step is longer than a fiftieth of the run in any case.
    pub longest_step: f64,
    /// The run is given up after this many attempted steps.
    pub most_steps: usize,
    /// Start from the netlist's initial conditions (`uic`), not from the operating point.
    pub skip_operating_point: bool,
}

impl Transient {
    /// For one run that is to be looked at. It takes some five times the steps of the default,
    /// which is meant for campaigns, and places a comparator's edge to a few nanoseconds.
    pub fn fine() -> Self {
        Self { accuracy: 1e-6, ..Self::default() }
    }
}

impl Default for Transient {
    fn default() -> Self {
        Self {
            accuracy: 1e-4,
            longest_step: f64::INFINITY,
            most_steps: 50_000_000,
            skip_operating_point: false,
        }
    }
}
