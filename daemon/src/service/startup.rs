//! From a configuration and a state folder to a test loop that is ready to run.

use std::collections::BTreeSet;
use std::path::Path;
use std::sync::Arc;

use bitstreams::{Application, Image, Plan, Readout};
use hil::{Board, EmulatedBoard, RealBoard, Setup};
use intake::Problem;
use intake::quantity::show;
use scheduler::{Ledger, Scheduler};
use tokio::sync::watch;

use super::ServiceError;
use super::offline::recorded;
use super::recorder::Recorder;
use super::worker::Worker;
use crate::board::Logbook;
use crate::config::Config;
use crate::protocol::Report;
use crate::rig::Rig;
use crate::store::{Loaded, Store};

pub(super) fn prepare(
    config: &Config,
    load_design: bool,
    record: Option<&Path>,
) -> Result<(Worker, watch::Receiver<Report>), ServiceError> {
    let unusable = |error| ServiceError::Store(config.state.clone(), error);
    let name = config.design.display().to_string();
    let contents = intake::read_bytes(&config.design, Image::LARGEST_FILE)?;
    let application = Application::parse(&name, &contents, config.plan.device)?;
    let wanted = Loaded { name, contents, device: application.device() };

    let mut store = Store::open(&config.state).map_err(unusable)?;
    let stored = store.recall().map_err(unusable)?;
    let running =
        stored.as_ref().map(|(loaded, ledger)| resume(config, loaded, ledger)).transpose()?;
    let is_changed = running.as_ref().is_some_and(|running| !runs(running, &application));
    let (plan, is_new) = match running {
        Some(running) if !(is_changed && load_design) => (running, false),
        _ => {
            let retired = stored.as_ref().map_or_else(BTreeSet::new, |(_, l)| l.retired.clone());
            (config.plan.place(application, retired).map_err(|p| p.in_file(&wanted.name))?, true)
        }
    };
    let mut notes = Vec::new();
    if is_changed && !is_new {
        notes.push(format!(
            "{} has changed, and the design that was loaded before is still running. \
             Start fpaad with --load-design to load it.",
            wanted.name
        ));
    }
    notes.extend(
        plan.application().unmodelled().iter().map(|note| format!("Not modelled: {note}.")),
    );
    let (setup, schedule) = (config.setup(plan.application())?, config.schedule(&plan)?);
    notes.extend(board_notes(&plan, &setup));
    notes.iter().for_each(|note| tracing::warn!("{note}"));

    let blocks = config.blocks()?;
    let (board, logbook) = open_board(config, &setup, &store, is_new)?;
    let board = recorded(board, config.board().kind, record)?;
    let mut scheduler = Scheduler::new(plan, schedule, setup.profile, board.meter());
    stored.iter().for_each(|(_, ledger)| scheduler.recall(ledger));
    if is_new {
        store.set_application(&wanted, &scheduler.ledger()).map_err(unusable)?;
    }
    let (recorder, reports) = Recorder::new(store, &scheduler, notes);
    let rig = Rig::new(scheduler, board, recorder);
    Ok((Worker::new(rig, setup, blocks, logbook, is_new), reports))
}

fn board_notes(plan: &Plan, setup: &Setup) -> Vec<String> {
    let mut notes = Vec::new();
    if plan.options().readout == Readout::Nothing {
        notes.push("This board can read nothing, so it gets scrubbing only.".to_owned());
    }
    let (wanted, given) = (plan.application().master_clock_hz(), setup.master_clock_hz);
    if (given / wanted - 1.0).abs() > 0.01 {
        notes.push(format!(
            "The design is made for a master clock of {}, and the board's is {}, so every \
             frequency is {:.3} times what was designed.",
            show(wanted, "Hz"),
            show(given, "Hz"),
            given / wanted
        ));
    }
    notes
}

/// The plan that was running when the service last stopped.
fn resume(config: &Config, loaded: &Loaded, ledger: &Ledger) -> Result<Plan, Problem> {
    let application =
        Arc::new(Application::parse(&loaded.name, &loaded.contents, Some(loaded.device))?);
    Plan::placed(
        application,
        config.plan.for_plan(),
        ledger.placement.clone(),
        ledger.retired.clone(),
    )
    .map_err(|shortage| {
        Problem::new(format!("the stored placement cannot be used: {shortage}"))
            .cure("move the folder aside to start afresh, which forgets the retired parts")
            .in_file(config.state.display())
    })
}

/// Whether `application` is the one in `plan`, whatever its file's comments and layout.
fn runs(plan: &Plan, application: &Application) -> bool {
    let (placement, retired) = (plan.placement().clone(), plan.retired().clone());
    let same_place =
        Plan::placed(Arc::new(application.clone()), plan.options().clone(), placement, retired);
    same_place.is_ok_and(|other| other.bare() == plan.bare() && other.stages() == plan.stages())
}

fn open_board(
    config: &Config,
    setup: &Setup,
    store: &Store,
    has_new_design: bool,
) -> Result<(Box<dyn Board>, Option<Logbook>), ServiceError> {
    let unusable = |error| ServiceError::Store(config.state.clone(), error);
    let Some(wiring) = &config.board().wiring else {
        let mut board = EmulatedBoard::new(setup);
        store.recall_board().map_err(unusable)?.into_iter().for_each(|kept| board.restore(kept));
        return Ok((Box::new(board), None));
    };
    let mut logbook = Logbook::open(&config.state, config.board_table()).map_err(unusable)?;
    let mut board = RealBoard::open(wiring)?;
    if has_new_design {
        logbook.set_holds_design(false).map_err(unusable)?;
    }
    if logbook.has_rebooted() {
        board.presume_blank();
    }
    Ok((Box::new(board), Some(logbook)))
}
