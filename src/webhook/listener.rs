//! Accepting connections, and finishing them on shutdown.

use std::io;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use hyper_util::server::graceful::GracefulShutdown;
use tokio::net::{TcpListener, TcpSocket};
use tokio::time::{Instant, sleep, timeout};
use tokio_rustls::TlsAcceptor;
use tokio_util::sync::CancellationToken;

use super::connection::Connection;
use super::threads::ConnectionThreads;
use super::watchdog::OpenConnections;

const BACKLOG: u32 = 4096;
const MOST_TLS_CONNECTIONS: usize = 1024;
/// Only the kubelet and Prometheus call the plain port.
const MOST_PLAIN_CONNECTIONS: usize = 128;
/// How long requests under way get to finish.
const LAST_REQUESTS: Duration = Duration::from_secs(15);

pub fn bind(address: SocketAddr) -> io::Result<TcpListener> {
    let socket = if address.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?;
    socket.set_reuseaddr(true)?;
    socket.bind(address)?;
    socket.listen(BACKLOG)
}

/// Serves connections until `drain` has passed since `draining` fired. Calls keep arriving for a while
/// after a pod is told to stop, so each is answered and its client is asked to reconnect.
pub async fn serve(
    listener: TcpListener,
    tls: Option<TlsAcceptor>,
    routes: Router,
    threads: Arc<ConnectionThreads>,
    draining: CancellationToken,
    drain: Duration,
) {
    let connections = GracefulShutdown::new();
    let mut open =
        OpenConnections::new(if tls.is_some() { MOST_TLS_CONNECTIONS } else { MOST_PLAIN_CONNECTIONS });
    let accept = async {
        loop {
            // The socket is detached from this runtime, so that a connection thread can register it with
            // its own.
            match listener.accept().await.and_then(|(socket, _)| socket.into_std()) {
                Ok(socket) => {
                    // `set_nodelay` fails only on a socket that is already dead.
                    socket.set_nodelay(true).ok();
                    let connection = Connection {
                        routes: routes.clone(),
                        tls: tls.clone(),
                        draining: draining.clone(),
                        shutdown: connections.watcher(),
                    };
                    threads.spawn(connection.serve(socket, open.admit(Instant::now())));
                }
                Err(error) => {
                    tracing::warn!(%error, "cannot accept a connection");
                    sleep(Duration::from_millis(100)).await;
                }
            }
        }
    };
    tokio::select! {
        () = accept => {}
        () = async { draining.cancelled().await; sleep(drain).await } => {}
    }
    drop(listener);
    if timeout(LAST_REQUESTS, connections.shutdown()).await.is_err() {
        tracing::warn!("stopping with requests unanswered");
    }
}
