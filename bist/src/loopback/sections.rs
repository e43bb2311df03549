//! Which parts lie between which multiplexers.

use intake::Problem;
use rayon::prelude::*;
use spice::{Circuit, Defect, Fault, Node, Part};

use crate::statistics::extremes;
use crate::survey::Survey;

/// A part acts on a node if its loss moves the node by this share of its swing. Loading a buffered
/// node from behind does less.
const ACTS: f64 = 0.02;

/// For each of `taps`, the parts that act on it and on none before it. A part that acts on none
/// goes with the last, whose loop takes in everything.
pub(super) fn divide(
    circuit: &Circuit,
    survey: &Survey,
    drive: (f64, f64),
    taps: &[Node],
) -> Result<Vec<Vec<Part>>, Problem> {
    let mut left: Vec<Part> = circuit.parts().collect();
    let mut sections = Vec::new();
    for &tap in &taps[..taps.len() - 1] {
        let healthy = survey.step(tap, drive.0, drive.1)?;
        let (low, high) = extremes(healthy.iter().copied());
        let acts = |&part: &Part| {
            let mut faulty = circuit.clone();
            faulty.inject(Fault { part, defect: Defect::Open });
            survey.of(faulty).step(tap, drive.0, drive.1).is_ok_and(|faulty| {
                faulty.iter().zip(&healthy).any(|(a, b)| (a - b).abs() > ACTS * (high - low))
            })
        };
        let (acting, rest): (Vec<Part>, _) = left.into_par_iter().partition(acts);
        if acting.is_empty() && !circuit.is_held(tap) {
            return Err(out_of_order(circuit, tap));
        }
        sections.push(acting);
        left = rest;
    }
    if left.is_empty() {
        return Err(out_of_order(circuit, taps[taps.len() - 1]));
    }
    sections.push(left);
    Ok(sections)
}

fn out_of_order(circuit: &Circuit, tap: Node) -> Problem {
    Problem::new(format!(
        "no part lies between node `{}` and the tap before it",
        circuit.node_name(tap)
    ))
    .cure("give the taps from the DAC outward, and none inside a feedback loop")
}
