//! An API server for tests, which runs inside its client and opens no socket.

use std::collections::HashMap;
use std::convert::Infallible;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use axum::Router;
use axum::body::Body;
use axum::response::IntoResponse;
use http::{Method, StatusCode, Uri};
use serde_json::{Value, json};
use tokio::sync::mpsc;

pub const YEAR_9999: &str = "9999-12-31T23:59:59Z";

#[derive(Clone, Debug)]
pub struct MockRequest {
    pub method: Method,
    pub path: String,
    pub body: Value,
}

type Watches = HashMap<String, mpsc::UnboundedSender<Value>>;

pub struct MockApiServer {
    pub client: kube::Client,
    requests: Arc<Mutex<Vec<MockRequest>>>,
    watches: Arc<Mutex<Watches>>,
}

impl MockApiServer {
    /// `reply` answers every request but a watch.
    pub fn new(reply: impl Fn(&MockRequest) -> (StatusCode, Value) + Send + Sync + 'static) -> Self {
        let (requests, watches) = (Arc::<Mutex<Vec<_>>>::default(), Arc::<Mutex<Watches>>::default());
        let state = Arc::new((reply, requests.clone(), watches.clone()));
        let handle = move |method: Method, uri: Uri, body: String| async move {
            // A real request suspends its task, which may then go on in another thread.
            tokio::task::yield_now().await;
            let (reply, requests, watches) = &*state;
            if uri.query().is_some_and(|query| query.contains("watch=true")) {
                let (sender, mut events) = mpsc::unbounded_channel();
                watches.lock().unwrap().insert(uri.path().rsplit('/').next().unwrap().into(), sender);
                let line = |event: Value| Ok::<_, Infallible>(format!("{event}\n"));
                let lines =
                    futures::stream::poll_fn(move |task| events.poll_recv(task).map(|it| it.map(line)));
                return Body::from_stream(lines).into_response();
            }
            let request =
                MockRequest { method, path: uri.path().into(), body: body.parse().unwrap_or_default() };
            let (status, body) = reply(&request);
            requests.lock().unwrap().push(request);
            (status, body.to_string()).into_response()
        };
        Self { client: kube::Client::new(Router::new().fallback(handle), "weir-system"), requests, watches }
    }

    pub fn requests(&self) -> Vec<MockRequest> {
        self.requests.lock().unwrap().clone()
    }

    /// Sends an event to the watch of `plural`, once that is open.
    pub async fn send(&self, plural: &str, event_type: &str, object: Value) {
        let event = json!({"type": event_type, "object": object});
        let send =
            || self.watches.lock().unwrap().get(plural).is_some_and(|it| it.send(event.clone()).is_ok());
        eventually("the watch opens", send).await;
    }
}

pub fn list(items: &[Value]) -> (StatusCode, Value) {
    (StatusCode::OK, json!({"metadata": {"resourceVersion": "1"}, "items": items}))
}

pub fn failure(code: u16, reason: &str, message: &str) -> (StatusCode, Value) {
    let status =
        json!({"kind": "Status", "status": "Failure", "code": code, "reason": reason, "message": message});
    (StatusCode::from_u16(code).unwrap(), status)
}

pub async fn eventually(what: &str, holds: impl Fn() -> bool) {
    for _ in 0..3_000 {
        if holds() {
            return;
        }
        tokio::time::sleep(Duration::from_millis(10)).await;
    }
    panic!("timed out waiting until {what}");
}
