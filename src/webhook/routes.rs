//! The routes of the webhooks' TLS port and of the plain port for metrics and probes.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::Instant;

use axum::Router;
use axum::body::Body;
use axum::extract::{Request, State};
use axum::response::{IntoResponse, Response};
use axum::routing::{any, get};
use bytes::Bytes;
use http::header::{ALLOW, CONTENT_LENGTH, CONTENT_TYPE};
use http::{HeaderValue, Method, StatusCode};
use tokio_util::sync::CancellationToken;

use super::body::Limits;
use super::connection::holding;
use super::refusal::Refusal;
use super::review::{Stage, Verdict};
use super::session_clusters::SessionClusters;
use super::{admission, conversion, json};
use crate::metrics::Metrics;
use crate::settings::Settings;
use crate::tls::Identity;

const JSON: &str = "application/json";

pub struct Webhooks {
    settings: Arc<Settings>,
    metrics: Arc<Metrics>,
    clusters: Arc<SessionClusters>,
    identity: Arc<Identity>,
    draining: CancellationToken,
    admissions: Limits,
    conversions: Limits,
}

#[derive(Clone, Copy)]
enum Route {
    Admit(Stage),
    Convert,
}

impl Route {
    fn name(self) -> &'static str {
        match self {
            Self::Admit(Stage::Validate) => "validate",
            Self::Admit(Stage::Mutate) => "mutate",
            Self::Convert => "convert",
        }
    }
}

pub fn tls_routes(webhooks: Arc<Webhooks>) -> Router {
    let answering = |route| any(move |State(webhooks), request| answer(webhooks, route, request));
    probes()
        .route("/validate", answering(Route::Admit(Stage::Validate)))
        .route("/mutate", answering(Route::Admit(Stage::Mutate)))
        .route("/convert", answering(Route::Convert))
        .fallback(async || not_found("/validate, /mutate, /convert, /healthz and /readyz"))
        .with_state(webhooks)
}

pub fn ops_routes(webhooks: Arc<Webhooks>) -> Router {
    probes()
        .route("/metrics", get(metrics))
        .fallback(async || not_found("/metrics, /healthz and /readyz"))
        .with_state(webhooks)
}

fn probes() -> Router<Arc<Webhooks>> {
    Router::new().route("/healthz", get(async || "ok\n")).route("/readyz", get(readiness))
}

/// Readiness depends on neither leadership nor a cache, because listing resources may itself need this
/// server's conversion webhook.
async fn readiness(State(webhooks): State<Arc<Webhooks>>) -> (StatusCode, &'static str) {
    if webhooks.draining.is_cancelled() {
        (StatusCode::SERVICE_UNAVAILABLE, "shutting down\n")
    } else if !webhooks.identity.is_present() {
        (StatusCode::SERVICE_UNAVAILABLE, "no trusted certificate yet\n")
    } else {
        (StatusCode::OK, "ok\n")
    }
}

async fn metrics(State(webhooks): State<Arc<Webhooks>>) -> impl IntoResponse {
    let format = [(CONTENT_TYPE, "application/openmetrics-text; version=1.0.0; charset=utf-8")];
    webhooks.metrics.render().map(|text| (format, text)).map_err(|_| StatusCode::INTERNAL_SERVER_ERROR)
}

fn not_found(routes: &str) -> Response {
    reply(StatusCode::NOT_FOUND, vec![Refusal::not_found(routes).status().to_string().into()])
}

async fn answer(webhooks: Arc<Webhooks>, route: Route, request: Request) -> Response {
    let start = Instant::now();
    let fault = fault_in_head(&request);
    let limits = match route {
        Route::Admit(_) => &webhooks.admissions,
        Route::Convert => &webhooks.conversions,
    };
    let answered = async {
        let body = limits.receive(request.into_body()).await?;
        let webhooks = webhooks.clone();
        let work = move |body: &[u8]| match fault.map_or_else(|| webhooks.review(route, body), Err) {
            Ok(parts) => reply(StatusCode::OK, parts),
            Err(refusal) => webhooks.refuse(route, &refusal, json::salvage_uid(body)),
        };
        limits.process(body, work).await
    };
    let response = match answered.await {
        Ok((response, None)) => response,
        Ok((response, Some(memory_permit))) => response.map(|body| holding(body, memory_permit)),
        Err(refusal) => webhooks.refuse(route, &refusal, None),
    };
    webhooks.metrics.answered(route.name(), start.elapsed());
    response
}

fn fault_in_head(request: &Request) -> Option<Refusal> {
    let content_type = request.headers().get(CONTENT_TYPE).and_then(|value| value.to_str().ok());
    let media_type = content_type.and_then(|value| value.split(';').next()).unwrap_or_default();
    if request.method() != Method::POST {
        Some(Refusal::wrong_method())
    } else if !media_type.trim().eq_ignore_ascii_case(JSON) {
        Some(Refusal::wrong_content_type())
    } else {
        None
    }
}

impl Webhooks {
    pub fn new(
        settings: Arc<Settings>,
        metrics: Arc<Metrics>,
        clusters: Arc<SessionClusters>,
        identity: Arc<Identity>,
        draining: CancellationToken,
    ) -> Self {
        let (admissions, conversions) = (Limits::admission(), Limits::conversion());
        Self { settings, metrics, clusters, identity, draining, admissions, conversions }
    }

    fn review(&self, route: Route, body: &[u8]) -> Result<Vec<Bytes>, Refusal> {
        let body = str::from_utf8(body).map_err(|_| Refusal::bad_request("the body is not UTF-8"))?;
        match route {
            Route::Admit(stage) => {
                let clusters = |namespace: &str, name: &str| self.clusters.find(namespace, name);
                let answer = admission::answer(stage, body, &self.settings, clusters)?;
                self.metrics.reviewed(route.name(), answer.kind, answer.verdict.name());
                if let Verdict::Validated { findings, .. } = &answer.verdict {
                    findings.iter().for_each(|finding| self.metrics.found(finding));
                }
                Ok(vec![answer.reply.into()])
            }
            Route::Convert => {
                let answer = conversion::answer(body)?;
                self.metrics.converted(answer.objects);
                Ok(answer.reply)
            }
        }
    }

    fn refuse(&self, route: Route, refusal: &Refusal, uid: Option<String>) -> Response {
        self.metrics.refused(refusal.reason);
        tracing::debug!(webhook = route.name(), cause = refusal.message, "refused a request");
        let body = match (route, uid) {
            (_, None) => refusal.status(),
            (Route::Admit(_), Some(uid)) => admission::failure(&uid, refusal),
            (Route::Convert, Some(uid)) => conversion::failure(&uid, refusal),
        };
        let mut response = reply(refusal.code, vec![body.to_string().into()]);
        if refusal.code == StatusCode::METHOD_NOT_ALLOWED {
            response.headers_mut().insert(ALLOW, HeaderValue::from_static("POST"));
        }
        response
    }
}

/// Builds a JSON response. A body in several parts is streamed, so that each part is freed once it is
/// sent.
fn reply(code: StatusCode, parts: Vec<Bytes>) -> Response {
    let length: usize = parts.iter().map(Bytes::len).sum();
    let body = match <[Bytes; 1]>::try_from(parts) {
        Ok([whole]) => Body::from(whole),
        Err(parts) => Body::from_stream(futures::stream::iter(parts.into_iter().map(Ok::<_, Infallible>))),
    };
    (code, [(CONTENT_TYPE, HeaderValue::from_static(JSON)), (CONTENT_LENGTH, length.into())], body)
        .into_response()
}
