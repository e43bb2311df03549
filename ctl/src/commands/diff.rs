//! `fpaactl diff`

use std::path::PathBuf;

use bitstreams::{Configuration, Format};
use cab_models::Device;
use daemon::PlanOptions;
use intake::Problem;
use serde_json::json;

use crate::answer::{Answer, Outcome};
use crate::files;

#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// The image or design that the chips hold
    from: PathBuf,
    /// The image or design that they should hold
    to: PathBuf,
    /// The update to write: .ahf, .bin, .c or .h
    #[arg(short, long, value_name = "UPDATE")]
    output: PathBuf,
    /// The chip: an231e04, or array:RxC in simulation [default: an231e04]
    #[arg(long)]
    device: Option<Device>,
}

pub(crate) fn run(arguments: &Arguments) -> Outcome {
    let format = Format::of_path(&arguments.output)?;
    let options = PlanOptions::for_device(arguments.device);
    let (from, to) = (options.read(&arguments.from)?, options.read(&arguments.to)?);
    let (from, to) = (from.bare(), to.bare());
    if chain(from) != chain(to) {
        return Err(Problem::new(format!(
            "is for {}, but {} is for {}",
            chain(to),
            arguments.from.display(),
            chain(from)
        ))
        .cure("an update cannot add a chip or change an address: load the new image whole")
        .in_file(arguments.to.display())
        .into());
    }
    let update = from.update_to(to);
    files::write(&arguments.output, &update.to_file(format))?;

    let (path, bytes) = (arguments.output.display().to_string(), update.bytes().len());
    let chips = from.chips().iter().zip(to.chips());
    let changed: usize = chips.map(|(old, new)| old.memory.differences(&new.memory).count()).sum();
    let text = match changed {
        0 => format!("The two are the same, so {path} holds no frame.\n"),
        _ => format!("{changed} bytes of memory differ. Wrote {bytes} bytes to {path}.\n"),
    };
    let frames = update.frames().count();
    Ok(Answer::new(
        text,
        json!({ "file": path, "bytes": bytes, "frames": frames, "changed": changed }),
    ))
}

fn chain(configuration: &Configuration) -> String {
    let addresses: Vec<u8> = configuration.chips().iter().map(|chip| chip.address).collect();
    format!("an {} at {addresses:?}", configuration.device())
}
