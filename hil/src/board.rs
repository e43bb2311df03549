//! What every board can do.

use std::time::Duration;

use cab_models::Pin;
use scheduler::{LinkError, Meter};

/// A chain of FPAAs, the link to it, and the converter that reads its residuals.
pub trait Board: Send {
    /// The time since the board was opened. It never goes back.
    fn now(&self) -> Duration;

    /// Lets time pass.
    fn wait(&mut self, time: Duration);

    /// What the board is reached through, for people.
    fn describe(&mut self) -> Result<String, LinkError> {
        Ok("an emulated board".to_owned())
    }

    /// Whether a load that fails is seen to fail. A bare chip may have no status pin wired.
    fn shows_errors(&self) -> bool {
        true
    }

    /// Whether every chip has had its primary, as the ACTIVATE pin shows. It does not say which.
    fn is_configured(&mut self) -> Result<bool, LinkError>;

    /// Resets the chips and loads them with `primaries`. The analog circuit stops meanwhile.
    fn load(&mut self, primaries: &[u8]) -> Result<(), LinkError>;

    /// Sends updates to running chips.
    fn send(&mut self, updates: &[u8]) -> Result<(), LinkError>;

    /// Its converter.
    fn meter(&self) -> Meter;

    /// Samples a pin's voltage for about `window`, and at least once.
    fn sample(&mut self, pin: Pin, window: Duration) -> Result<Vec<f64>, LinkError>;

    /// Whether a chip's IO5P is high at any moment of `window`. It may return once it is.
    fn watch(&mut self, chip: u8, window: Duration) -> Result<bool, LinkError>;

    /// Whether it can time the first chip's IO5P.
    fn can_time(&self) -> bool {
        false
    }

    /// The period of the first chip's IO5P, if the board can time it and it swings within `window`.
    fn period(&mut self, _window: Duration) -> Result<Option<Duration>, LinkError> {
        Ok(None)
    }

    /// The emulated board behind it, if it is one, so that faults can be injected.
    fn as_emulated(&mut self) -> Option<&mut crate::EmulatedBoard> {
        None
    }
}
