//! Serves one connection, with a time limit on each phase of a request.

use std::convert::Infallible;
use std::pin::pin;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use axum::Router;
use http::HeaderValue;
use http::header::CONNECTION;
use http_body_util::BodyExt;
use hyper::server::conn::http1;
use hyper::service::{Service, service_fn};
use hyper_util::rt::TokioIo;
use hyper_util::server::graceful::Watcher;
use hyper_util::service::TowerToHyperService;
use tokio::io::{AsyncRead, AsyncWrite, BufReader};
use tokio::net::TcpStream;
use tokio::time::{Instant, sleep_until};
use tokio_rustls::TlsAcceptor;
use tokio_util::io::InspectReader;
use tokio_util::sync::CancellationToken;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Phase {
    /// The handshake and the first request's head, or a later head from its first byte.
    Head,
    /// The body, the work and the reply.
    Exchange,
    Idle,
}

impl Phase {
    fn limit(self) -> Duration {
        Duration::from_secs(match self {
            Self::Head => 10,
            Self::Exchange => 40,
            // The API server closes an idle connection after 90 s. If Weir closed first, a call could
            // meet a closing connection.
            Self::Idle => 120,
        })
    }
}

/// Tracks a connection's phase and its deadline. hyper has only one timeout for both an idle connection
/// and a slow request head.
#[derive(Clone)]
struct Watchdog(Arc<Mutex<(Phase, Instant)>>);

impl Watchdog {
    fn state(&self) -> MutexGuard<'_, (Phase, Instant)> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn enter(&self, phase: Phase) {
        *self.state() = (phase, Instant::now());
    }

    fn saw(&self, bytes: &[u8]) {
        if !bytes.is_empty() && self.state().0 == Phase::Idle {
            self.enter(Phase::Head);
        }
    }

    async fn expired(&self) {
        loop {
            let (phase, since) = *self.state();
            let (deadline, now) = (since + phase.limit(), Instant::now());
            if deadline <= now {
                return;
            }
            // The sleep is at most the shortest phase's limit, so the deadline of a phase that begins
            // meanwhile is not missed.
            sleep_until(deadline.min(now + Phase::Head.limit())).await;
        }
    }
}

/// Marks the connection idle when it is dropped, which happens once the reply's body has been sent.
struct Exchange(Watchdog);

impl Drop for Exchange {
    fn drop(&mut self) {
        self.0.enter(Phase::Idle);
    }
}

pub struct Connection {
    pub routes: Router,
    pub tls: Option<TlsAcceptor>,
    pub draining: CancellationToken,
    pub shutdown: Watcher,
}

impl Connection {
    pub async fn serve(self, socket: std::net::TcpStream) {
        let watchdog = Watchdog(Arc::new(Mutex::new((Phase::Head, Instant::now()))));
        let reader = watchdog.clone();
        let serving = pin!(async {
            // rustls asks for 4 KiB at a time, which would be several system calls for one review.
            let socket = BufReader::with_capacity(16 << 10, TcpStream::from_std(socket)?);
            let socket = InspectReader::new(socket, move |bytes| reader.saw(bytes));
            match self.tls.clone() {
                Some(tls) => self.serve_http(tls.accept(socket).await?, &watchdog).await,
                None => self.serve_http(socket, &watchdog).await,
            }
        });
        tokio::select! {
            biased;
            result = serving => if let Err(error) = result {
                tracing::debug!(%error, "a connection failed");
            },
            () = watchdog.expired() => tracing::debug!("closed a connection that was idle or too slow"),
        }
    }

    async fn serve_http(
        self,
        stream: impl AsyncRead + AsyncWrite + Unpin + 'static,
        watchdog: &Watchdog,
    ) -> std::io::Result<()> {
        let routes = TowerToHyperService::new(self.routes);
        let service = service_fn(|request| {
            watchdog.enter(Phase::Exchange);
            let exchange = Exchange(watchdog.clone());
            let closing = self.draining.is_cancelled();
            let reply = routes.call(request);
            async move {
                let mut reply = reply.await?;
                if closing {
                    reply.headers_mut().insert(CONNECTION, HeaderValue::from_static("close"));
                }
                Ok::<_, Infallible>(reply.map(|body| holding(body, exchange)))
            }
        });
        let mut http = http1::Builder::new();
        http.header_read_timeout(None).max_buf_size(128 << 10).auto_date_header(false);
        let connection = http.serve_connection(TokioIo::new(stream), service);
        self.shutdown.watch(connection).await.map_err(std::io::Error::other)
    }
}

/// The same body, which drops `guard` when it has been sent or abandoned.
pub fn holding(body: axum::body::Body, guard: impl Send + 'static) -> axum::body::Body {
    axum::body::Body::new(body.map_err(move |error| {
        let _held = &guard;
        error
    }))
}
