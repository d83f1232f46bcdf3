//! Serves one connection, with a time limit on each phase of a request.

use std::convert::Infallible;
use std::pin::pin;
use std::sync::Arc;

use axum::Router;
use http::HeaderValue;
use http::header::CONNECTION;
use http_body_util::BodyExt;
use hyper::body::Incoming;
use hyper::server::conn::http1;
use hyper::service::{Service, service_fn};
use hyper_util::rt::TokioIo;
use hyper_util::server::graceful::Watcher;
use hyper_util::service::TowerToHyperService;
use tokio::io::{AsyncRead, AsyncWrite, BufReader};
use tokio::net::TcpStream;
use tokio_rustls::TlsAcceptor;
use tokio_util::io::InspectReader;
use tokio_util::sync::CancellationToken;

use super::watchdog::{Phase, Watchdog};

/// The longest head, and the most that hyper reads ahead.
const HTTP_BUFFER: usize = 32 << 10;

/// Marks the connection idle when it is dropped, which happens once the reply's body has been sent.
struct Exchange(Arc<Watchdog>);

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
    pub async fn serve(self, socket: std::net::TcpStream, watchdog: Arc<Watchdog>) {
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
            () = watchdog.cut_off.cancelled() => tracing::debug!("closed a connection to make room for another"),
        }
    }

    async fn serve_http(
        self,
        stream: impl AsyncRead + AsyncWrite + Unpin + 'static,
        watchdog: &Arc<Watchdog>,
    ) -> std::io::Result<()> {
        let routes = TowerToHyperService::new(self.routes);
        let service = service_fn(|mut request: http::Request<Incoming>| {
            request.extensions_mut().insert(watchdog.clone());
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
        http.header_read_timeout(None).max_buf_size(HTTP_BUFFER).auto_date_header(false);
        let connection = http.serve_connection(TokioIo::new(stream), service);
        self.shutdown.watch(connection).await.map_err(std::io::Error::other)
    }
}

/// The same body, which drops `guard` when it has been sent or abandoned.
fn holding(body: axum::body::Body, guard: impl Send + 'static) -> axum::body::Body {
    axum::body::Body::new(body.map_err(move |error| {
        let _held = &guard;
        error
    }))
}
