//! The rule on credentials written into options. No finding repeats the credential.

use crate::flink::config::Entry;
use crate::rules::grammar::is_placeholder;
use crate::rules::report::{Report, option_path};

rules! {
    CREDENTIAL = "credential-in-options", Warn,
        "Options are stored in the resource and in a ConfigMap, where anyone who may read those can see them.",
        "Keep it in a Secret, and hand it to the pods as an environment variable or a file.";
}

/// The endings of keys that hold a secret, compared without case and punctuation.
const ENDINGS: [&str; 14] = [
    "password",
    "passwd",
    "passphrase",
    "secret",
    "secretkey",
    "secretaccesskey",
    "apikey",
    "privatekey",
    "accountkey",
    "sharedaccesskey",
    "licensekey",
    "token",
    "authuserinfo",
    "authorization",
];

/// The most `=` signs that are examined in one value, which bounds the work.
const MAX_ASSIGNMENTS: usize = 200;

pub fn check(name: &str, entry: &Entry<'_>, report: &mut Report<'_>) {
    let is_secret = match entry.value.as_str().map(str::trim) {
        Some(text) => (names_a_secret(name) && is_literal(text)) || embeds_a_secret(text),
        None => entry.value.is_number() && ends_with(name, "password"),
    };
    if is_secret {
        report.add(CREDENTIAL, option_path(name), "the value looks like a credential in plain text");
    }
}

fn ends_with(name: &str, ending: &str) -> bool {
    let mut letters = name.bytes().rev().take(40).filter(u8::is_ascii_alphanumeric);
    ending.bytes().rev().all(|letter| letters.next().is_some_and(|other| other.eq_ignore_ascii_case(&letter)))
}

fn names_a_secret(name: &str) -> bool {
    let is_azure_key = name.starts_with("fs.azure.account.key.")
        || name.starts_with("fs.azure.sas.")
        || name.starts_with("fs.azure.account.oauth2.client.secret");
    // Under `kubernetes.` a "secret" is the name of a Secret.
    is_azure_key || (ENDINGS.iter().any(|ending| ends_with(name, ending)) && !name.starts_with("kubernetes."))
}

/// Whether a value is the secret itself, and not a reference to one, a placeholder or a boolean.
fn is_literal(text: &str) -> bool {
    let is_path =
        (text.starts_with('/') && text.len() < 30) || text.starts_with("/var/") || text.starts_with("/opt/");
    let is_reference =
        ["file:", "env:", "vault:", "arn:", "secret:"].iter().any(|prefix| text.starts_with(prefix));
    let is_switch = ["", "true", "false", "none"].iter().any(|word| word.eq_ignore_ascii_case(text));
    !(is_path || is_reference || is_switch || is_placeholder(text))
}

/// Whether a value contains a password, as a JAAS line, a JVM flag or a URL may.
fn embeds_a_secret(text: &str) -> bool {
    let is_assigned = text.match_indices('=').take(MAX_ASSIGNMENTS).any(|(position, _)| {
        let (before, after) = text.split_at(position);
        let value = || after.trim_start_matches(['=', ' ']).trim_start_matches(['"', '\'']);
        ["password", "secretkey", "secretaccesskey"].iter().any(|ending| ends_with(before, ending))
            && is_literal(value().split(['"', '\'', ' ', '&', ';']).next().unwrap_or_default())
    });
    let is_in_url = || {
        let authority = text.split_once("://")?.1.split(['/', ' ']).next()?;
        Some(is_literal(authority.rsplit_once('@')?.0.split_once(':')?.1))
    };
    is_assigned || (text.contains('@') && is_in_url() == Some(true)) || text.contains("PRIVATE KEY-----")
}
