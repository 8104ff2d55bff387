//! The SUMO of a run, for both drivers.

use grplab_sumo::{Sumo, SumoError};

use crate::{Error, Experiment};

/// It starts when it is first asked for a step.
#[derive(Default)]
pub(crate) struct Coupling(Option<Sumo>);

impl Coupling {
    /// Gives `experiment` SUMO's next step.
    pub(crate) fn step(&mut self, experiment: &mut Experiment) -> Result<(), Error> {
        let sumo = match (&mut self.0, experiment.sumo_start()) {
            (Some(sumo), _) => sumo,
            (none, Some(it)) => none.insert(Sumo::start(
                &it.launch,
                it.keeps_outputs,
                it.startup,
                it.patience,
            )?),
            (None, None) => return Ok(()),
        };
        experiment.handle_road_step(sumo.step()?);
        Ok(())
    }
}

impl From<SumoError> for Error {
    fn from(error: SumoError) -> Self {
        match error {
            SumoError::Input(cause) => Self::Input(cause),
            SumoError::Broken(cause) => Self::Testbed(cause),
        }
    }
}
