//! Sends each query down the access path that is estimated to cost least.
//!
//! A path that keeps to a budget gets the cost of the next best, so trying it at most doubles the
//! time. If it gives up, the choice is made again among the others, with what it has learnt.

use super::explanation::{PathEstimate, Verdict};
use super::path::{Path, Workload};
use super::sample::LazySample;
use super::{AccessPath, Query, ReadContext};
use crate::Result;

/// Where the planner has sent one query.
#[derive(Default)]
pub(super) struct Route {
    /// The position of the chosen path.
    path: usize,
    pub(super) budget: f64,
    /// Set by a path that gave up: the answer reaches to at least this reported distance.
    pub(super) reach: Option<f64>,
    /// Kept only for a query that is to be explained.
    pub(super) estimates: Vec<PathEstimate>,
}

pub(super) struct Planner<'a> {
    pub(super) reading: &'a ReadContext<'a>,
    pub(super) paths: &'a [&'a dyn Path],
    pub(super) sample: &'a LazySample,
}

/// The cheapest path, its cost, and that of the next best.
struct Choice {
    path: usize,
    cost: f64,
    runner_up: f64,
}

impl Planner<'_> {
    pub(super) fn run(&self, queries: &mut [Query]) -> Result<()> {
        let batch = queries.len();
        queries.iter_mut().try_for_each(|query| self.route(query, batch, 0, 0.0))?;
        for (position, path) in self.paths.iter().enumerate() {
            with_chosen(queries, |query| query.route.path == position, &mut |chosen| {
                path.search(self.reading, chosen)?;
                for query in chosen {
                    let Some(reach) = query.route.reach.take() else {
                        query.note_path(path.name());
                        continue;
                    };
                    query.restart();
                    self.route(query, batch, position + 1, reach)?;
                }
                Ok(())
            })?;
        }
        Ok(())
    }

    /// Chooses among the paths from position `first` on.
    fn route(&self, query: &mut Query, batch: usize, first: usize, reach: f64) -> Result<()> {
        let is_explained = query.goal().is_explained;
        if first + 1 == self.paths.len() && !is_explained {
            (query.route.path, query.route.budget) = (first, f64::INFINITY);
            return Ok(());
        }
        let mut workload = Workload::new(self.reading, query, batch);
        let mut choice = self.cheapest(&workload, first)?;
        // The sample costs more than many a search of the lists, which are safe without it.
        if !self.paths[choice.path].keeps_to_budget()
            && self.paths.iter().any(|path| path.name() == AccessPath::Scan)
            && let Some(shares) = self.sample.shares(self.reading, query, reach)?
        {
            workload.shares = shares;
            choice = self.cheapest(&workload, first)?;
        }
        // A path that costs more than the selection has more to gain from it than to lose.
        let tests = workload.candidates() + workload.passed_over();
        if query.goal().condition.is_some_and(|it| !it.is_worth_testing(tests, choice.cost)) {
            query.make_selection()?;
            return self.route(query, batch, first, reach);
        }
        let estimates =
            is_explained.then(|| self.explain(&workload, first, &choice)).transpose()?;
        let route = &mut query.route;
        (route.path, route.budget) = (choice.path, choice.runner_up);
        if let Some(estimates) = estimates {
            route.estimates.truncate(first);
            route.estimates.last_mut().into_iter().for_each(|last| last.verdict = Verdict::GaveUp);
            route.estimates.extend(estimates);
        }
        Ok(())
    }

    /// The last path can answer any query.
    fn cheapest(&self, workload: &Workload, first: usize) -> Result<Choice> {
        let last = self.paths.len() - 1;
        let mut choice = Choice { path: last, cost: f64::INFINITY, runner_up: f64::INFINITY };
        for (position, path) in self.paths.iter().enumerate().skip(first) {
            let cost = path.estimate(workload)?.unwrap_or(f64::INFINITY);
            choice.runner_up = choice.runner_up.min(cost.max(choice.cost));
            if cost < choice.cost {
                (choice.path, choice.cost) = (position, cost);
            }
        }
        Ok(choice)
    }

    fn explain(
        &self,
        workload: &Workload,
        first: usize,
        choice: &Choice,
    ) -> Result<Vec<PathEstimate>> {
        let weigh = |(position, path): (usize, &&dyn Path)| {
            let nanoseconds = path.estimate(workload)?;
            let verdict = match nanoseconds {
                _ if position == choice.path => Verdict::Chosen,
                Some(_) => Verdict::Costlier,
                None => Verdict::Unable,
            };
            Ok(PathEstimate { path: path.name(), nanoseconds, verdict })
        };
        self.paths.iter().enumerate().skip(first).map(weigh).collect()
    }
}

impl Query<'_> {
    /// The nanoseconds after which another path would have been cheaper.
    pub(super) fn budget(&self) -> f64 {
        self.route.budget
    }

    /// Leaves the query to another path. Unless it has a limit, it must have been offered nothing.
    /// Its answer is known to reach to the reported distance `reach`.
    pub(super) fn give_up(&mut self, reach: f64) {
        self.route.reach = Some(reach);
    }

    pub(super) fn is_given_up(&self) -> bool {
        self.route.reach.is_some()
    }
}

/// Calls `search` with the queries that `is_chosen` accepts, if there are any.
pub(super) fn with_chosen<'a>(
    queries: &mut [Query<'a>],
    is_chosen: impl Fn(&Query) -> bool,
    search: &mut dyn FnMut(&mut [Query<'a>]) -> Result<()>,
) -> Result<()> {
    let count = queries.iter().filter(|query| is_chosen(query)).count();
    if count == 0 {
        return Ok(());
    }
    if count == queries.len() {
        return search(queries);
    }
    let chosen: Vec<_> = (0..queries.len()).filter(|index| is_chosen(&queries[*index])).collect();
    let swaps = chosen.into_iter().enumerate().filter(|(front, index)| front != index);
    swaps.clone().for_each(|(front, index)| queries.swap(front, index));
    let outcome = search(&mut queries[..count]);
    swaps.rev().for_each(|(front, index)| queries.swap(front, index));
    outcome
}
