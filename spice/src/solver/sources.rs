//! The independent sources of a transient. Most are flat from one corner to the next, and those
//! are summed only once.

use super::system::Drive;
use crate::waveform::Shape;

pub(super) struct Sources {
    /// The flat ones, by row.
    flat: Vec<f64>,
    /// The indices of the others.
    moving: Vec<usize>,
}

impl Sources {
    pub(super) fn new(rows: usize) -> Self {
        Self { flat: vec![0.0; rows], moving: Vec::new() }
    }

    /// Prepares for the times between two corners.
    pub(super) fn enter(&mut self, drives: &[Drive], from: f64, to: f64) {
        self.flat.fill(0.0);
        self.moving.clear();
        for (index, Drive { flow, wave, .. }) in drives.iter().enumerate() {
            let is_straight = matches!(
                wave.0,
                Shape::Constant(_) | Shape::Steps { .. } | Shape::Lines(_) | Shape::Pulse(_)
            );
            let [early, late] = [0.25, 0.75].map(|share| wave.at(from + share * (to - from)));
            if is_straight && early == late {
                self.flat[flow.0] += early;
                self.flat[flow.1] -= early;
            } else {
                self.moving.push(index);
            }
        }
    }

    /// All sources by row, if all are flat.
    pub(super) fn if_flat(&self) -> Option<&[f64]> {
        self.moving.is_empty().then_some(&self.flat)
    }

    /// Sets `forcing` to the sources at `time`, less `history`.
    #[inline]
    pub(super) fn force(&self, drives: &[Drive], time: f64, history: &[f64], forcing: &mut [f64]) {
        for ((forcing, flat), past) in forcing.iter_mut().zip(&self.flat).zip(history) {
            *forcing = flat - past;
        }
        for Drive { flow, wave, .. } in self.moving.iter().map(|&index| &drives[index]) {
            let level = wave.at(time);
            forcing[flow.0] += level;
            forcing[flow.1] -= level;
        }
    }
}
