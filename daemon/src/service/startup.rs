//! From a configuration and a state folder to a test loop that is ready to run.

use std::collections::BTreeSet;
use std::sync::Arc;

use bitstreams::{Application, Image, Plan};
use hil::{Board, EmulatedBoard, Setup};
use intake::Problem;
use scheduler::{Ledger, Scheduler};
use tokio::sync::watch;

use super::ServiceError;
use super::recorder::Recorder;
use super::worker::Worker;
use crate::config::{BoardKind, Config};
use crate::protocol::Report;
use crate::rig::Rig;
use crate::store::{Loaded, Store, StoreError};

pub(super) fn prepare(
    config: &Config,
    load_design: bool,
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
    notes.iter().for_each(|note| tracing::warn!("{note}"));

    let (setup, schedule) = (config.setup(plan.application())?, config.schedule(&plan)?);
    let board = open_board(config, &setup, &store).map_err(unusable)?;
    let mut scheduler = Scheduler::new(plan, schedule, setup.profile, board.meter());
    stored.iter().for_each(|(_, ledger)| scheduler.recall(ledger));
    if is_new {
        store.set_application(&wanted, &scheduler.ledger()).map_err(unusable)?;
    }
    let (recorder, reports) = Recorder::new(store, &scheduler, notes);
    Ok((
        Worker::new(Rig::new(scheduler, board, recorder), setup, config.blocks()?, is_new),
        reports,
    ))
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

fn open_board(config: &Config, setup: &Setup, store: &Store) -> Result<Box<dyn Board>, StoreError> {
    match config.board_kind {
        BoardKind::Emulated => {
            let mut board = EmulatedBoard::new(setup);
            store.recall_board()?.into_iter().for_each(|snapshot| board.restore(snapshot));
            Ok(Box::new(board))
        }
    }
}
