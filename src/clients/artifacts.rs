//! Fetches a session job's jar as a stream, under the operator's guard.

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::{Duration, Instant};

use futures::StreamExt;
use reqwest::dns::{Addrs, Name, Resolve, Resolving};
use reqwest::header::{HeaderMap, HeaderName, HeaderValue, LOCATION};
use reqwest::redirect::Policy;
use reqwest::{Body, Client, Response};
use url::Url;

use super::flink_replies::describe;
use super::traits::JarSource;
use crate::flink::config::{Config, ConfigLayer};
use crate::flink::jar_guard::JarGuard;
use crate::flink::operator;

const MOST_REDIRECTS: usize = 5;

/// Hands the client only addresses that the guard has passed, so those are the ones dialled.
struct GuardedResolver(JarGuard);

impl Resolve for GuardedResolver {
    fn resolve(&self, name: Name) -> Resolving {
        let guard = self.0.clone();
        Box::pin(async move {
            let addresses: Vec<SocketAddr> = tokio::net::lookup_host((name.as_str(), 0)).await?.collect();
            addresses.iter().try_for_each(|address| guard.check_address(name.as_str(), address.ip()))?;
            Ok(Box::new(addresses.into_iter()) as Addrs)
        })
    }
}

pub async fn fetch(&JarSource { uri, defaults, config, timeout }: &JarSource<'_>) -> Result<Body, String> {
    let guard = JarGuard::new(defaults);
    let first = Url::parse(uri).map_err(|error| format!("the jarURI is no URL: {error}"))?;
    let headers = headers(config, &guard, &first)?;
    // A proxy would dial in Weir's place, out of the guard's sight.
    let builder = Client::builder()
        .no_proxy()
        .redirect(Policy::none())
        .dns_resolver(Arc::new(GuardedResolver(guard.clone())));
    let client = builder
        .connect_timeout(Duration::from_secs(10))
        .read_timeout(Duration::from_secs(60))
        .build()
        .map_err(describe)?;
    let (began, mut url) = (Instant::now(), first.clone());
    for _ in 0..=MOST_REDIRECTS {
        guard.check_url(&url)?;
        let headers = if url.origin() == first.origin() { headers.clone() } else { HeaderMap::new() };
        let request =
            client.get(url.clone()).headers(headers).timeout(timeout.saturating_sub(began.elapsed()));
        let response = request.send().await.map_err(describe)?;
        let location = response.headers().get(LOCATION).and_then(|location| location.to_str().ok());
        match location.filter(|_| response.status().is_redirection()) {
            Some(location) => {
                url = url.join(location).map_err(|error| format!("a redirect names no URL: {error}"))?
            }
            None if response.status().is_success() => return capped(response, guard.largest),
            None => {
                return Err(format!("{} answered {}", url.host_str().unwrap_or_default(), response.status()));
            }
        }
    }
    Err(format!("more than {MOST_REDIRECTS} redirects"))
}

fn headers(config: &Config<'_>, guard: &JarGuard, url: &Url) -> Result<HeaderMap, String> {
    let key = operator::ARTIFACT_HEADERS.key;
    let of_operator = config
        .entries()
        .any(|(name, entry)| name.starts_with(key.name()) && entry.layer == ConfigLayer::Operator);
    if of_operator && !guard.shares_headers_with(url.host_str().unwrap_or_default()) {
        return Ok(HeaderMap::new());
    }
    let header = |(name, value): (String, String)| {
        Some((HeaderName::try_from(name).ok()?, HeaderValue::try_from(value).ok()?))
    };
    config
        .map(key)
        .into_iter()
        .map(header)
        .collect::<Option<_>>()
        .ok_or_else(|| format!("{} holds something that is no HTTP header", key.name()))
}

fn capped(response: Response, largest: u64) -> Result<Body, String> {
    let too_large = move || format!("it is larger than {} allows", operator::ARTIFACT_MAX_SIZE.key.name());
    if response.content_length().is_some_and(|length| length > largest) {
        return Err(too_large());
    }
    let mut received = 0_u64;
    Ok(Body::wrap_stream(response.bytes_stream().map(move |chunk| {
        let chunk = chunk.map_err(describe)?;
        received = received.saturating_add(chunk.len() as u64);
        if received > largest { Err(too_large()) } else { Ok(chunk) }
    })))
}
