//! Rules on an image's name, and on the Flink version that the name implies.

use std::fmt::Display;

use super::input::RuleInput;
use super::pods::Pods;
use super::report::Report;
use crate::api::deployment::{DeploymentSpec, Role};
use crate::flink::keys;
use crate::flink::version::Version;

rules! {
    VERSION_MISMATCH = "image-version-mismatch", Warn,
        "The configuration file and the REST calls are made for `flinkVersion`. Another Flink in the image may ignore options or not start.",
        "Make spec.flinkVersion and the image's tag agree.";
    MALFORMED = "image-name", Warn,
        "A container runtime cannot pull an image whose name has blanks, capitals in its repository, or an empty tag.",
        "Write the image as registry/repository:tag.";
}

#[derive(Clone, Copy, Debug)]
pub struct Image<'a> {
    repository: &'a str,
    tag: Option<&'a str>,
}

impl<'a> Image<'a> {
    pub fn named(reference: &'a str) -> Self {
        let name = reference.trim().split('@').next().unwrap_or_default();
        match name.rsplit_once(':').filter(|(_, tag)| !tag.contains('/')) {
            Some((repository, tag)) => Self { repository, tag: Some(tag) },
            None => Self { repository: name, tag: None },
        }
    }

    /// Whether this is the official Flink image, which has no added plugins.
    pub fn is_stock(self) -> bool {
        let name = self.repository.strip_prefix("docker.io/").unwrap_or(self.repository);
        ["flink", "library/flink", "apache/flink"].contains(&name) || name.ends_with("/library/flink")
    }

    /// The release that a stock image's tag starts with, such as `1.20` or `1.20.1`.
    pub fn release(self) -> Option<&'a str> {
        let is_release = |tag: &&str| tag.contains('.') && tag.len() < 16;
        self.tag?.split('-').next().filter(is_release)
    }

    /// The Flink version in the tag. A job's own image has the job's version there, so a bare number
    /// counts only when the image is named after Flink.
    fn flink_version(self) -> Option<Version> {
        let tag = self.tag?;
        let name = self.repository.rsplit('/').next().unwrap_or_default();
        let spelt = match tag.split_once("flink") {
            Some((_, rest)) => rest.trim_start_matches(['-', '_', 'v']),
            None if ["flink", "pyflink", "cp-flink"].contains(&name) || tag.contains("scala_") => tag,
            None => return None,
        };
        let (major, rest) = spelt.split_once('.')?;
        let minor = rest.split(|character: char| !character.is_ascii_digit()).next()?;
        let version = Version(major.parse().ok()?, minor.parse().ok()?);
        let is_a_release = (Version(1, 10)..=Version(1, 20)).contains(&version)
            || (Version(2, 0)..=Version::NEWEST_KNOWN).contains(&version);
        (is_a_release || self.is_stock()).then_some(version)
    }

    fn is_malformed(self) -> bool {
        let path = self.repository.split_once('/').map_or(self.repository, |(_, path)| path);
        let is_tag = |tag: &str| {
            !tag.is_empty() && tag.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"_.-".contains(&byte))
        };
        self.repository.contains("://")
            || self.repository.contains(char::is_whitespace)
            || path.is_empty()
            || path.contains(|character: char| character.is_ascii_uppercase() || character == ':')
            || !self.tag.is_none_or(is_tag)
    }
}

/// The image that `spec.image` or Flink's image option names.
pub fn stated<'a>(input: &'a RuleInput<'_>, spec: &'a DeploymentSpec) -> Option<&'a str> {
    let by_option = || input.config.find(keys::IMAGE)?.1.value.as_str();
    spec.image.as_deref().filter(|image| !image.trim().is_empty()).or_else(by_option)
}

pub fn check(input: &RuleInput<'_>, spec: &DeploymentSpec, pods: &Pods<'_>, report: &mut Report<'_>) {
    match stated(input, spec) {
        Some(image) if spec.image.is_some() => check_image(Image::named(image), "spec.image", spec, report),
        Some(image) => check_image(Image::named(image), input.path_of(keys::IMAGE), spec, report),
        None => {
            for (image, path) in Role::BOTH.into_iter().filter_map(|role| pods.template(role).image()) {
                check_image(Image::named(image), path, spec, report);
            }
        }
    }
}

fn check_image(image: Image<'_>, path: impl Display, spec: &DeploymentSpec, report: &mut Report<'_>) {
    // Tools such as Kustomize and Skaffold replace a placeholder with the real name later.
    let is_placeholder =
        |text: &str| text.contains(['$', '<', '{', '%']) || !text.contains(char::is_lowercase);
    if image.is_malformed()
        && !is_placeholder(image.repository)
        && !image.tag.is_some_and(|tag| tag.contains(['$', '<', '{', '%']))
    {
        report.add(MALFORMED, &path, "this is not the name of an image");
    }
    if let (Some(tagged), Some(stated)) =
        (image.flink_version(), spec.flink_version.as_deref().and_then(Version::parse))
        && tagged != stated
    {
        report.add(
            VERSION_MISMATCH,
            &path,
            format!("the image's tag says Flink {tagged}, but flinkVersion says {stated}"),
        );
    }
}
