//! Finding the objects in a `ConversionReview`. A list can be 100 MB, so each stays text.

use memchr::memmem;
use serde::Deserialize;
use serde::de::IgnoredAny;

use super::cursor::Cursor;
use crate::webhook::json;
use crate::webhook::refusal::Refusal;

pub const API_VERSION: &str = "apiextensions.k8s.io/v1";
pub const KIND: &str = "ConversionReview";
const MAX_OBJECTS: usize = 500_000;
const LIST_START: &str = r#""objects":["#;
/// The API server sorts an object's fields, so all of one list are alike up to here.
const OPENING_END: &str = r#""metadata":"#;
/// Ample for the fields on each side of the list, and for an opening.
const NEARBY: usize = 1024;

#[derive(Deserialize)]
#[serde(rename_all = "camelCase", expecting = "a ConversionReview")]
struct ConversionReview {
    api_version: String,
    kind: String,
    request: Request,
}

#[derive(Deserialize)]
#[serde(expecting = "a request")]
struct Request {
    uid: String,
    #[serde(rename = "desiredAPIVersion")]
    desired: String,
    objects: Option<Vec<IgnoredAny>>,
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
            serde_json::from_str(body).map_err(|error| malformed(json::describe(&error)))?;
        if api_version != API_VERSION || kind != KIND || uid.is_empty() {
            let expected = format!("expected a {KIND} of {API_VERSION} with a request.uid");
            return Err(Refusal::bad_request(expected));
        }
        let objects = match objects.map_or(0, |objects| objects.len()) {
            0 => Vec::new(),
            1..=MAX_OBJECTS => texts_at(&mut Cursor(body), &["request", "objects"]).map_err(malformed)?,
            _ => return Err(Refusal::bad_request(format!("the review has more than {MAX_OBJECTS} objects"))),
        };
        Ok(Self { uid, desired, objects })
    }

    /// Cuts the list wherever the first object's opening recurs, which spares parsing it twice more.
    /// If every piece proves to be one JSON value, they are the objects that [`Self::read`] finds.
    pub fn guess(body: &'a str) -> Option<Self> {
        let (head, rest) = split_nearby(body, LIST_START)?;
        let (list, tail) = rest.split_at_checked(rest.rfind(']')?).filter(|(_, tail)| tail.len() < NEARBY)?;
        // Neither head nor tail can hold this, so finding it shows that the list is `request.objects`.
        let stand_in = format!("{{{LIST_START}]}}");
        let envelope = [head, &stand_in, tail].concat();
        let Batch { uid, desired, objects } = Batch::read(&envelope).ok()?;
        if objects != [&stand_in] {
            return None;
        }
        let (opening, _) = split_nearby(list, OPENING_END)?;
        Some(Self { uid, desired, objects: cut_before(opening, list)? })
    }
}

/// Splits after the first `marker`, if that is near the start.
fn split_nearby<'a>(text: &'a str, marker: &str) -> Option<(&'a str, &'a str)> {
    let start = text.get(..text.floor_char_boundary(NEARBY))?.find(marker)?;
    text.split_at_checked(start + marker.len())
}

/// Cuts at each comma that `opening` follows.
fn cut_before<'a>(opening: &str, list: &'a str) -> Option<Vec<&'a str>> {
    let (mut pieces, mut start) = (Vec::new(), 0);
    for end in memmem::find_iter(list.as_bytes(), &format!(",{opening}")).chain([list.len()]) {
        if pieces.len() == MAX_OBJECTS {
            return None;
        }
        pieces.push(list.get(start..end)?);
        start = end + 1;
    }
    Some(pieces)
}

/// The items of the list at `path`.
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
    fn the_guess_holds_for_what_an_api_server_wrote() {
        let path = concat!(env!("CARGO_MANIFEST_DIR"), "/fuzz/seeds/conversion/from-the-api-server.json");
        let body = std::fs::read_to_string(path).unwrap();
        let batch = Batch::read(&body).unwrap();
        assert_eq!(batch.objects.len(), 3);
        assert_eq!(Batch::guess(&body), Some(batch));
    }

    #[test]
    fn the_guess_is_not_misled_by_a_string() {
        let body = review(&format!(",\"objects\":[{ONE},{TWO},{ONE}]}}}}\n"));
        let batch = Batch::read(&body).unwrap();
        assert_eq!(batch.objects, [ONE, TWO, ONE]);
        assert_eq!(Batch::guess(&body), Some(batch));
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
            assert_eq!(Batch::guess(&body), None, "{body}");
        }
    }
}
