//! The planner's facts. Each is known already, or comes back as the query that would fetch it.

use std::net::IpAddr;

use super::ledger::HaStore;
use super::observed::{Answer, Checkpoints, Endpoint, HaData, Job, Operation, Progress, Query, Workload};
use super::planner::Planner;
use crate::flink::operator;

impl<'a> Planner<'a> {
    pub fn workload(&self) -> Result<&'a Workload, Query> {
        self.observed.workload.as_ref().ok_or(Query::Workload)
    }

    pub fn endpoint(&self) -> Result<Option<Endpoint>, Query> {
        if self.stranger()?.is_some() {
            return Ok(None);
        }
        let first = self.workload()?.serving().and_then(|pod| pod.address);
        Ok(self.untried_address()?.or(first).map(|address| Endpoint {
            address,
            port: self.context.rest_port,
            version: self.deployed_version(),
            expected_job: Some(self.job_id()).filter(|id| self.subject.is_session_job() && !id.is_empty()),
            timeout: operator::CLIENT_TIMEOUT.duration(self.policy).unwrap_or_default(),
        }))
    }

    fn untried_address(&self) -> Result<Option<IpAddr>, Query> {
        let mut addresses = self.workload()?.reachable().into_iter().filter_map(|pod| pod.address);
        Ok(addresses.find(|address| !self.observed.silent.contains(address)))
    }

    /// A fact from a JobManager; None when there is none to ask or none of them answered.
    pub fn ask<T>(
        &self,
        known: Option<&'a Answer<T>>,
        query: impl FnOnce(Endpoint) -> Query,
    ) -> Result<Option<&'a T>, Query> {
        match known {
            Some(Ok(answer)) => {
                Ok(self.workload()?.serving().and(self.stranger()?.is_none().then_some(answer)))
            }
            Some(Err(_)) if self.observed.silent.is_empty() || self.untried_address()?.is_none() => Ok(None),
            _ => self.endpoint()?.map_or(Ok(None), |endpoint| Err(query(endpoint))),
        }
    }

    pub fn jobs(&self) -> Result<Option<&'a Vec<Job>>, Query> {
        self.ask(self.observed.jobs.as_ref(), Query::Jobs)
    }

    pub fn checkpoints(&self) -> Result<Option<&'a Checkpoints>, Query> {
        self.ask(self.observed.checkpoints.as_ref(), |endpoint| Query::Checkpoints(endpoint, self.job_id()))
    }

    pub fn progress(&self, operation: Operation) -> Result<Option<&'a Progress>, Query> {
        let known = self.observed.progress.iter().rfind(|(asked, _)| *asked == operation);
        self.ask(known.map(|(_, answer)| answer), |endpoint| Query::Progress(endpoint, operation))
    }

    /// None, with the problem reported, when the store cannot be read.
    pub fn ha_data(&mut self, store: &HaStore) -> Result<Option<&'a HaData>, Query> {
        let job_id = self.record.ledger.run.as_ref().map(|run| run.job_id.clone());
        match self.observed.ha.iter().find(|(asked, _)| asked == store) {
            None => Err(Query::HaData { store: store.clone(), job_id }),
            Some((_, Ok(data))) => Ok(Some(data)),
            Some((_, Err(cause))) => {
                self.report("HaUnreadable", format!("The HA data cannot be read: {cause}."));
                Ok(None)
            }
        }
    }
}
