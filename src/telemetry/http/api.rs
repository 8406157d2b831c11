//! The routes. docs/api.md describes each.

use super::map::map_of;
use crate::{
    node::{Problem, Role},
    telemetry::{
        GSIM_VERSION, RunKind,
        entry::{FORMAT_VERSION, json_line},
        hub::Hub,
        metrics,
        records::Recorder,
        roster::Watched,
        status::{NodeDetail, RunView},
    },
};
use axum::{
    Json, Router,
    body::{Body, Bytes},
    extract::{Path, Query, State},
    http::{HeaderValue, StatusCode, header},
    middleware::map_response,
    response::{IntoResponse, Response},
    routing::{MethodRouter, get},
};
use futures_util::{StreamExt, stream};
use gsim_protocol::NodeId;
use serde::Deserialize;
use std::{convert::Infallible, sync::Arc, time::Duration};

/// Long, because a USRP can take that long to load its firmware.
const HUNG_AFTER: Duration = Duration::from_secs(60);

type HubState = State<Arc<Hub>>;

pub fn routes(hub: Arc<Hub>) -> Router {
    const SCRIPT: &str = "text/javascript; charset=utf-8";
    const STYLE: &str = "text/css; charset=utf-8";
    Router::new()
        .route("/", asset("text/html; charset=utf-8", include_str!("../page/index.html")))
        .route("/page/theme.css", asset(STYLE, include_str!("../page/theme.css")))
        .route("/page/live.css", asset(STYLE, include_str!("../page/live.css")))
        .route("/page/live.js", asset(SCRIPT, include_str!("../page/live.js")))
        .route("/page/map.js", asset(SCRIPT, include_str!("../page/map.js")))
        .route("/page/charts.js", asset(SCRIPT, include_str!("../page/charts.js")))
        .route("/page/dom.js", asset(SCRIPT, include_str!("../page/dom.js")))
        .route("/metrics", get(metrics))
        .route("/healthz", get(async |State(hub): HubState| verdict(reasons_unhealthy(&hub))))
        .route("/readyz", get(readiness))
        .route("/api/v1/status", get(status))
        .route("/api/v1/nodes/{id}", get(node))
        .route("/api/v1/map", get(async |State(hub): HubState| Json(map_of(&hub))))
        .route("/api/v1/town", get(async |State(hub): HubState| Json(&hub.roster.run.town).into_response()))
        .route("/api/v1/events", get(events))
        .fallback(async || (StatusCode::NOT_FOUND, "no such page; try /, /metrics or /api/v1/status\n"))
        .layer(map_response(restrict_browser))
        .with_state(hub)
}

fn asset(content_type: &'static str, text: &'static str) -> MethodRouter<Arc<Hub>> {
    get(async move || ([(header::CONTENT_TYPE, content_type)], text))
}

async fn restrict_browser(mut response: Response) -> Response {
    for (name, value) in [
        (header::CONTENT_SECURITY_POLICY, "default-src 'self'; img-src data:"),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (header::CACHE_CONTROL, "no-store"),
    ] {
        response.headers_mut().insert(name, HeaderValue::from_static(value));
    }
    response
}

async fn metrics(State(hub): HubState) -> impl IntoResponse {
    ([(header::CONTENT_TYPE, "text/plain; version=0.0.4; charset=utf-8")], metrics::text_of(&hub))
}

fn verdict(reasons: Vec<String>) -> (StatusCode, String) {
    if reasons.is_empty() {
        return (StatusCode::OK, "ok\n".into());
    }
    (StatusCode::SERVICE_UNAVAILABLE, reasons.join("\n") + "\n")
}

/// Emulated nodes wait for each other, so their pace says nothing about their health.
fn reasons_unhealthy(hub: &Hub) -> Vec<String> {
    let nodes = hub.roster.nodes();
    let hung =
        nodes.iter().filter(|node| hub.roster.run.kind == RunKind::Daemon && node.quiet_for() > HUNG_AFTER);
    hung.map(|node| format!("{}: its thread has not reported for {HUNG_AFTER:?}", node.label)).collect()
}

/// A peer's fault leaves a node ready, or one wrong config would take the whole fleet out.
fn why_unready(node: &Watched) -> Option<&'static str> {
    let status = &node.snapshot().status;
    let silence = status.silent_because.filter(|_| node.identity.role != Role::Listener);
    let has_twin = status.problems.iter().any(|problem| problem.name == Problem::DuplicateId);
    silence.or((!status.on_grid).then_some("not on the slot grid")).or(has_twin.then_some("its id is taken"))
}

fn running_nodes(hub: &Hub) -> Vec<Arc<Watched>> {
    hub.roster.nodes().into_iter().filter(|node| node.is_running()).collect()
}

fn reasons_unready(hub: &Hub) -> Vec<String> {
    let running = running_nodes(hub);
    if running.is_empty() {
        return vec!["no node is running".into()];
    }
    let reasons = running.iter().filter_map(|node| Some(format!("{}: {}", node.label, why_unready(node)?)));
    reasons.chain(reasons_unhealthy(hub)).collect()
}

async fn readiness(State(hub): HubState) -> (StatusCode, String) {
    let (code, mut text) = verdict(reasons_unready(&hub));
    for node in running_nodes(&hub) {
        for problem in &node.snapshot().status.problems {
            text += &format!("{}: {}: {}\n", node.label, problem.name, problem.message);
        }
    }
    (code, text)
}

async fn status(State(hub): HubState) -> Json<RunView> {
    let truth = hub.truth.lock().summary();
    Json(RunView {
        version: FORMAT_VERSION,
        gsim_version: GSIM_VERSION.into(),
        run: hub.roster.public_run(),
        ready: reasons_unready(&hub).is_empty(),
        truth,
        records: hub.recorder.as_deref().map(Recorder::health),
        nodes: hub.roster.nodes().iter().map(|node| node.view(&node.snapshot())).collect(),
    })
}

fn no_such_node(id: NodeId) -> Response {
    (StatusCode::NOT_FOUND, format!("no node has id {id}; /api/v1/status lists them\n")).into_response()
}

async fn node(State(hub): HubState, Path(id): Path<NodeId>) -> Response {
    let Some(node) = hub.roster.nodes().into_iter().find(|node| node.identity.id == id) else {
        return no_such_node(id);
    };
    let snapshot = node.snapshot();
    let history = node.latest.lock().history.iter().copied().collect();
    let neighbours = snapshot.status.neighbours.clone();
    Json(NodeDetail { node: node.view(&snapshot), neighbours, history }).into_response()
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct EventFilter {
    node: Option<NodeId>,
}

async fn events(State(hub): HubState, Query(filter): Query<EventFilter>) -> Response {
    let lines = hub.followers.get().expect("set before the server starts").follow(filter.node);
    let header = Bytes::from(json_line(&hub.roster.header()));
    let body = Body::from_stream(stream::iter([header]).chain(lines).map(Ok::<_, Infallible>));
    ([(header::CONTENT_TYPE, "application/x-ndjson")], body).into_response()
}
