//! Finding the objects in a `ConversionReview`. A list can be 100 MB, so each stays text.

use serde::de::IgnoredAny;
use serde::{Deserialize, Deserializer};

use super::cursor::Cursor;
use crate::webhook::json;
use crate::webhook::refusal::Refusal;

pub const API_VERSION: &str = "apiextensions.k8s.io/v1";
pub const KIND: &str = "ConversionReview";
const MAX_OBJECTS: usize = 500_000;

#[derive(Default, Deserialize)]
#[serde(rename_all = "camelCase", expecting = "a ConversionReview")]
struct ConversionReview {
    api_version: String,
    kind: String,
    #[serde(deserialize_with = "request")]
    request: Request,
}

#[derive(Default, Deserialize)]
#[serde(expecting = "a request")]
struct Request {
    uid: String,
    #[serde(rename = "desiredAPIVersion")]
    desired: String,
    #[serde(default, deserialize_with = "objects")]
    objects: Vec<IgnoredAny>,
}

fn envelope(body: &str) -> serde_json::Result<ConversionReview> {
    let mut deserializer = serde_json::Deserializer::from_str(body);
    let review = json::container(&mut deserializer, "a ConversionReview")?;
    deserializer.end().map(|()| review)
}

fn request<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Request, D::Error> {
    json::container(deserializer, "a request")
}

fn objects<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<IgnoredAny>, D::Error> {
    json::container(deserializer, "a list")
}

#[derive(Debug, PartialEq, Eq)]
pub struct Batch<'a> {
    pub uid: String,
    pub desired: String,
    pub objects: Vec<&'a str>,
}

impl<'a> Batch<'a> {
    pub fn read(body: &'a str) -> Result<Self, Refusal> {
        let malformed = |cause| Refusal::bad_request(format!("the body is no {KIND} in JSON: {cause}"));
        let ConversionReview { api_version, kind, request: Request { uid, desired, objects } } =
            envelope(body).map_err(|error| malformed(json::describe(&error)))?;
        if api_version != API_VERSION || kind != KIND || uid.is_empty() {
            let expected = format!("expected a {KIND} of {API_VERSION} with a request.uid");
            return Err(Refusal::bad_request(expected));
        }
        if uid.len() > json::LONGEST_UID {
            return Err(Refusal::bad_request(format!(
                "request.uid is longer than {} bytes",
                json::LONGEST_UID
            )));
        }
        let objects = match objects.len() {
            0 => Vec::new(),
            1..=MAX_OBJECTS => texts_at(&mut Cursor(body), &["request", "objects"]).map_err(malformed)?,
            _ => return Err(Refusal::bad_request(format!("the review has more than {MAX_OBJECTS} objects"))),
        };
        Ok(Self { uid, desired, objects })
    }
}

/// The text of each item of the list at `path`.
fn texts_at<'a>(cursor: &mut Cursor<'a>, path: &[&str]) -> Result<Vec<&'a str>, String> {
    let mut texts = Vec::new();
    match path {
        [] => cursor.items(|cursor| cursor.text().map(|text| texts.push(text))),
        [next, rest @ ..] => cursor.fields(|name, cursor| {
            if name == *next {
                texts_at(cursor, rest).map(|found| texts = found)
            } else {
                cursor.text().map(drop)
            }
        }),
    }?;
    Ok(texts)
}

#[cfg(test)]
mod tests {
    use super::*;

    const ONE: &str = r#"{"kind":"A","metadata":{"name":"one"}}"#;
    const TWO: &str = r#"{"kind":"A","metadata":{"name":",{\"kind\":\"A\",\"metadata\":"}}"#;

    fn review(rest: &str) -> String {
        format!(
            r#"{{"kind":"{KIND}","apiVersion":"{API_VERSION}","request":{{"uid":"u","desiredAPIVersion":"v"{rest}"#
        )
    }

    #[test]
    fn a_review_that_an_api_server_wrote_is_read() {
        let path = concat!(env!("CARGO_MANIFEST_DIR"), "/fuzz/seeds/conversion/from-the-api-server.json");
        let body = std::fs::read_to_string(path).unwrap();
        let batch = Batch::read(&body).unwrap();
        assert_eq!(batch.objects.len(), 3);
    }

    #[test]
    fn each_object_is_kept_as_it_was_written() {
        let body = review(&format!(",\"objects\":[{ONE},{TWO},{ONE}]}}}}\n"));
        let batch = Batch::read(&body).unwrap();
        assert_eq!(batch.objects, [ONE, TWO, ONE]);
    }

    #[test]
    fn another_list_of_that_name_is_not_taken_for_the_requests() {
        for (rest, count) in [
            (format!(r#"}},"other":{{"objects":[{ONE}]}}}}"#), 0),
            (format!(r#","objects":null}},"other":{{"objects":[{ONE}]}}}}"#), 0),
            (format!(r#","objects": [{TWO}]}},"other":{{"objects":[{ONE}]}}}}"#), 1),
            (format!(r#","\"objects":[{ONE}]}}}}"#), 0),
        ] {
            let body = review(&rest);
            assert_eq!(Batch::read(&body).unwrap().objects.len(), count, "{body}");
        }
    }
}
