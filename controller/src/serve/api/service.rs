//! The calls, each of which checks its request and hands it to the runs' thread.

use std::sync::Arc;

use grplab_proto::testbed::{
    AdvanceRequest, AdvanceResponse, Counters, ExecRequest, ExecResponse, FinishRequest,
    GetCountersRequest, GetMotionsRequest, GetRunRequest, GetTopologyRequest, GetVerdictsRequest,
    GetViewsRequest, InjectRequest, InjectResponse, LoadRequest, Motions, ResetRequest, Run,
    SteerRequest, Topology, Verdicts, Views, WaitRequest, WaitResponse, WatchRequest,
    testbed_server::Testbed,
};
use grplab_scenario::{LoadOptions, Scenario};
use tokio::sync::{Mutex, mpsc, oneshot};
use tonic::{Request, Response, Status};

use super::{
    Allowed, Recipe, requests, responses,
    runs::RunCall,
    subscribers::{Events, Subscribers},
};
use crate::serve::{
    exec,
    handle::Handle,
    session::{CallError, Commands, Reply, Session, Waited},
};

type Answer<T> = Result<Response<T>, Status>;

pub(crate) struct Service {
    pub allowed: Allowed,
    pub virtual_clock: bool,
    pub session: Handle,
    pub calls: mpsc::Sender<RunCall>,
    pub subscribers: Subscribers,
    /// Scenarios are resolved one at a time, which bounds the memory that callers can claim.
    pub resolving: Arc<Mutex<()>>,
}

impl Service {
    async fn call<T>(&self, call: impl FnOnce(Reply<T>) -> RunCall) -> Result<T, Status> {
        let (reply, answer) = oneshot::channel();
        // A call that is not taken drops its reply.
        let _ = self.calls.send(call(reply)).await;
        Ok(answer.await.unwrap_or(Err(CallError::Stopping))?)
    }

    async fn start(
        &self,
        resolve: impl FnOnce() -> Result<Recipe, CallError> + Send + 'static,
    ) -> Answer<Run> {
        let turn = self.resolving.clone().lock_owned().await;
        let resolved = tokio::task::spawn_blocking(move || (resolve(), turn)).await;
        let (recipe, _turn) = resolved.map_err(|error| Status::internal(error.to_string()))?;
        let recipe = Arc::new(recipe?);
        self.call(|reply| RunCall::Load(recipe, reply))
            .await
            .map(Response::new)
    }
}

#[tonic::async_trait]
impl Testbed for Service {
    type WatchStream = Events;

    async fn load(&self, request: Request<LoadRequest>) -> Answer<Run> {
        let (request, allowed) = (request.into_inner(), self.allowed.clone());
        let (chosen, usual) = (requests::virtual_clock(request.clock)?, self.virtual_clock);
        let is_virtual = move |it: &Scenario| chosen.unwrap_or(usual && !it.programs().has_stack());
        self.start(move || allowed.load(request, is_virtual)).await
    }

    async fn reset(&self, request: Request<ResetRequest>) -> Answer<Run> {
        let request = request.into_inner();
        let virtual_clock = requests::virtual_clock(request.clock)?;
        let latest = self.call(RunCall::Latest).await?;
        let options = LoadOptions {
            seed: request.seed.or(latest.options.seed),
            ..latest.options.clone()
        };
        let virtual_clock = virtual_clock.unwrap_or(latest.virtual_clock);
        self.start(move || Recipe::resolve(latest.source.clone(), options, |_| virtual_clock))
            .await
    }

    async fn finish(&self, _: Request<FinishRequest>) -> Answer<Verdicts> {
        let summary = self.call(RunCall::Finish).await?;
        Ok(Response::new(responses::verdicts(
            summary.duration,
            summary,
        )))
    }

    async fn get_run(&self, _: Request<GetRunRequest>) -> Answer<Run> {
        self.call(RunCall::Describe).await.map(Response::new)
    }

    async fn inject(&self, request: Request<InjectRequest>) -> Answer<InjectResponse> {
        let injected = self
            .session
            .inject(requests::fault(request.into_inner())?)
            .await?;
        Ok(Response::new(responses::injected(injected)))
    }

    async fn steer(&self, request: Request<SteerRequest>) -> Answer<Motions> {
        let orders = requests::orders(request.into_inner())?;
        let motions = self.session.read(|run| run.steer(orders)).await?;
        Ok(Response::new(responses::motions(motions)))
    }

    async fn get_motions(&self, request: Request<GetMotionsRequest>) -> Answer<Motions> {
        let names = Vec::from_iter(request.into_inner().nodes.into_iter().map(Into::into));
        let read = move |run: &mut Session| match &names[..] {
            [] => Ok(run.all_motions()),
            names => run.motions(names),
        };
        Ok(Response::new(responses::motions(
            self.session.read(read).await?,
        )))
    }

    async fn wait(&self, request: Request<WaitRequest>) -> Answer<WaitResponse> {
        let (goal, limit) = requests::wait(request.into_inner())?;
        let waiting = self
            .session
            .call(move |session, reply| session.wait(goal, limit, reply));
        let Waited { from, until } = waiting.await?;
        Ok(Response::new(WaitResponse {
            time: until.as_secs_f64(),
            waited: (until - from).as_secs_f64(),
        }))
    }

    async fn advance(&self, request: Request<AdvanceRequest>) -> Answer<AdvanceResponse> {
        let time = requests::time("seconds", request.get_ref().seconds)?;
        let advancing = self.session.call(move |session, reply| {
            if session.is_virtual() {
                return session.wait(None, time, reply);
            }
            let _ = reply.send(Err(CallError::RealClock));
        });
        Ok(Response::new(AdvanceResponse {
            time: advancing.await?.until.as_secs_f64(),
        }))
    }

    async fn exec(&self, request: Request<ExecRequest>) -> Answer<ExecResponse> {
        let ExecRequest {
            node,
            command,
            service,
        } = request.into_inner();
        let allowed = self.allowed.commands();
        if allowed == Commands::Nowhere {
            return Err(CallError::ExecNotAllowed.into());
        }
        if command.is_empty() || command.iter().any(|word| word.contains('\0')) {
            return Err(Status::invalid_argument(
                "`command` must be one word or more, without NUL",
            ));
        }
        let name = node.clone();
        let find = move |run: &mut Session| {
            let service = Some(service.as_str()).filter(|it| !it.is_empty());
            run.check_commands(&node, allowed)?;
            if run.is_virtual() {
                return run.check_ip_node(&node, service).map(|()| None);
            }
            let executor = run.executor(&node, service)?;
            let experiment = run.experiment();
            // A status would pass for the command's own failure.
            let outage = experiment
                .id(&node)
                .and_then(|id| experiment.outage(id, service));
            outage.map_or(Ok(Some(executor)), |it| Err(CallError::Outage(it)))
        };
        let executor = self.session.read(move |run| Ok(find(run))).await??;
        let (status, stdout, stderr) = match executor {
            Some(executor) => {
                let ran = executor.run(&command).await?;
                (ran.status.code().unwrap_or(-1), ran.stdout, ran.stderr)
            }
            None => exec::run(&self.session, name, command).await?,
        };
        Ok(Response::new(ExecResponse {
            status,
            stdout,
            stderr,
        }))
    }

    async fn get_topology(&self, _: Request<GetTopologyRequest>) -> Answer<Topology> {
        let read = |run: &mut Session| Ok((run.now(), run.picture()?, run.checker().links()));
        let (now, picture, links) = self.session.read(read).await?;
        Ok(Response::new(responses::topology(now, picture, links)))
    }

    async fn get_views(&self, _: Request<GetViewsRequest>) -> Answer<Views> {
        let read =
            |run: &mut Session| Ok((run.now(), run.checker().views(), run.checker().groups()));
        let (now, views, groups) = self.session.read(read).await?;
        Ok(Response::new(responses::views(now, views, groups)))
    }

    async fn get_verdicts(&self, _: Request<GetVerdictsRequest>) -> Answer<Verdicts> {
        // A sample tells the checker how far time has come.
        let read = |run: &mut Session| run.sample().map(|()| (run.now(), run.checker().summary()));
        let (now, summary) = self.session.read(read).await?;
        Ok(Response::new(responses::verdicts(now, summary)))
    }

    async fn get_counters(&self, _: Request<GetCountersRequest>) -> Answer<Counters> {
        Ok(Response::new(responses::counters(
            self.session.read(Session::picture).await?,
        )))
    }

    async fn watch(&self, request: Request<WatchRequest>) -> Answer<Events> {
        self.subscribers
            .subscribe(&request.get_ref().types)
            .map(Response::new)
    }
}
