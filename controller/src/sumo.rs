//! The SUMO of a run, for both drivers.

use grplab_proto::node::{VehicleCommand, VehicleReply, vehicle_reply::Kind};
use grplab_sumo::{Reply, Sumo, SumoError};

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
        pass_on_steering(sumo, experiment)?;
        experiment.handle_road_step(sumo.step()?);
        Ok(())
    }

    /// Carries out an application's command for its own vehicle.
    pub(crate) fn command(
        &mut self,
        experiment: &mut Experiment,
        command: &VehicleCommand,
    ) -> Result<VehicleReply, Error> {
        let reply = match self.0.as_mut().zip(experiment.vehicle_of(command.node)) {
            Some((sumo, vehicle)) => {
                pass_on_steering(sumo, experiment)?;
                sumo.call(&vehicle, &command.name, &command.arguments)?
            }
            None => Reply::Error("this node is not a vehicle of SUMO's".into()),
        };
        let kind = Some(match reply {
            Reply::Value(json) => Kind::Value(json),
            Reply::Error(why) => Kind::Error(format!("{:.100}: {why}", command.name)),
            Reply::Gone => Kind::Gone(true),
        });
        Ok(VehicleReply { kind })
    }
}

/// Orders wait until SUMO is next spoken to, since only then can they make a difference.
fn pass_on_steering(sumo: &mut Sumo, experiment: &mut Experiment) -> Result<(), SumoError> {
    while let Some((node, vehicle, steer)) = experiment.poll_vehicle_order() {
        let goal = steer.goal.map(|it| [it.x, it.y]);
        if let Reply::Error(why) = sumo.steer(&vehicle, steer.speed, goal)? {
            experiment.handle_rejected_order(node, &why);
        }
    }
    Ok(())
}

impl From<SumoError> for Error {
    fn from(error: SumoError) -> Self {
        match error {
            SumoError::Input(cause) => Self::Input(cause),
            SumoError::Broken(cause) => Self::Testbed(cause),
        }
    }
}
