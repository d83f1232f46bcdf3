//! Decides which ZooKeeper servers Weir may connect to. A user chooses the quorum, so only the
//! operator's own settings can loosen the limits.

use std::net::{IpAddr, Ipv6Addr};

use serde_json::Value;

use super::config::{Config, ConfigLayer};
use super::jar_guard::embedded;
use super::operator;

const DEFAULT_PORT: u16 = 2181;

pub struct QuorumGuard {
    /// The allowed servers, or an empty string when every server is allowed.
    allowed: String,
}

/// A quorum's servers, and the path that may follow them.
pub fn split(quorum: &str) -> (Vec<(&str, u16)>, &str) {
    let (servers, chroot) = quorum.split_at(quorum.find('/').unwrap_or(quorum.len()));
    (servers.split(',').filter_map(server).collect(), chroot)
}

fn server(text: &str) -> Option<(&str, u16)> {
    let text = text.trim();
    let with_port = text.rsplit_once(':').filter(|_| text.parse::<Ipv6Addr>().is_err());
    let (host, port) =
        with_port.and_then(|(host, port)| Some((host, port.parse().ok()?))).unwrap_or((text, DEFAULT_PORT));
    Some((host.trim_matches(['[', ']']), port)).filter(|(host, _)| !host.is_empty())
}

impl QuorumGuard {
    pub fn new(defaults: &Value) -> Self {
        Self {
            allowed: operator::ZOOKEEPER_QUORUMS
                .text(&Config::default().with(ConfigLayer::Operator, Some(defaults))),
        }
    }

    /// Checks a quorum's servers and literal addresses. The addresses that a host name resolves to go
    /// through [`Self::check_address`] later.
    pub fn check(&self, quorum: &str) -> Result<(), String> {
        let allowed: Vec<_> = self.allowed.split(';').flat_map(|quorum| split(quorum).0).collect();
        for (host, port) in split(quorum).0 {
            if let Ok(address) = host.parse() {
                Self::check_address(address)?;
            }
            let is_it = |(name, number): &(&str, u16)| name.eq_ignore_ascii_case(host) && *number == port;
            if !allowed.is_empty() && !allowed.iter().any(is_it) {
                let option = operator::ZOOKEEPER_QUORUMS.key.name();
                return Err(format!("the server {host:.80}:{port} is not in the administrator's {option}"));
            }
        }
        Ok(())
    }

    /// Refuses link-local addresses, where clouds serve a node's credentials. Private addresses are
    /// allowed, because ZooKeeper runs there.
    pub fn check_address(address: IpAddr) -> Result<(), String> {
        let is_link_local = match address.to_canonical() {
            IpAddr::V4(address) => address.is_link_local(),
            IpAddr::V6(address) => {
                address.is_unicast_link_local()
                    || embedded(address).is_some_and(|inner| inner.is_link_local())
            }
        };
        if is_link_local { Err(format!("{address} is a link-local address")) } else { Ok(()) }
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn a_link_local_address_is_refused_whatever_the_settings_say() {
        for server in [
            "169.254.0.1",
            "169.254.7.7:2181",
            "[fe80::1]:2181",
            "fe80::1",
            "[::ffff:169.254.0.1]:1",
            "[64:ff9b::a9fe:1]:1",
        ] {
            for settings in
                [json!({}), json!({operator::ZOOKEEPER_QUORUMS.key.name(): format!("zk,{server}")})]
            {
                let verdict = QuorumGuard::new(&settings).check(&format!("zk:2181, {server}/flink"));
                assert!(verdict.unwrap_err().contains("link-local"), "{server}");
            }
        }
        assert_eq!(QuorumGuard::new(&json!({})).check("10.0.0.1:2181,[fd00::1]:2181,zk"), Ok(()));
    }

    #[test]
    fn every_server_must_be_among_the_listed_ones() {
        let guard =
            QuorumGuard::new(&json!({operator::ZOOKEEPER_QUORUMS.key.name(): ["a:2181,b:2181", "c:2182/x"]}));
        for quorum in ["a:2181,b:2181", "B/chroot", "c:2182"] {
            assert_eq!(guard.check(quorum), Ok(()), "{quorum}");
        }
        for quorum in ["a:2181,d:2181", "c:2181", "a.example.org"] {
            assert!(guard.check(quorum).unwrap_err().contains("allowed-quorums"), "{quorum}");
        }
    }
}
