//! Answers a `ConversionReview`. To bound memory, `batch` cuts the request into the text of each
//! object, and `object` parses and converts one object at a time.

mod batch;
mod cursor;
mod object;

use std::thread;

use bytes::Bytes;
use serde_json::{Value, json};

use self::batch::{API_VERSION, Batch, KIND};
use super::refusal::Refusal;
use crate::api::{V1ALPHA1, V1BETA1};

/// From this many objects on, a second thread converts half of them.
const WORTH_A_THREAD: usize = 128;
const PART_SIZE: usize = 256 << 10;

pub struct ConversionOutcome {
    pub reply: Vec<Bytes>,
    /// The number of converted objects, or `None` when the conversion failed.
    pub objects: Option<usize>,
}

pub fn answer(body: &str) -> Result<ConversionOutcome, Refusal> {
    let Batch { uid, desired, objects } = Batch::read(body)?;
    Ok(match convert_all(&objects, &desired) {
        Ok(converted) => ConversionOutcome { reply: success(&uid, converted), objects: Some(objects.len()) },
        Err(cause) => {
            tracing::warn!(cause, "a conversion failed");
            let reply = failure(&uid, &Refusal::bad_request(cause));
            ConversionOutcome { reply: vec![reply.to_string().into()], objects: None }
        }
    })
}

pub fn failure(uid: &str, refusal: &Refusal) -> Value {
    json!({"apiVersion": API_VERSION, "kind": KIND, "response": {"uid": uid, "result": refusal.status()}})
}

fn success(uid: &str, converted: Vec<Bytes>) -> Vec<Bytes> {
    let uid = Value::from(uid);
    let head = format!(
        r#"{{"apiVersion":"{API_VERSION}","kind":"{KIND}","response":{{"uid":{uid},"result":{{"status":"Success"}},"convertedObjects":["#
    );
    let parts = [vec![head.into()], converted, vec![Bytes::from_static(b"]}}")]].concat();
    if parts.len() <= 3 { vec![parts.concat().into()] } else { parts }
}

/// The converted objects, with commas between them.
fn convert_all(objects: &[&str], desired: &str) -> Result<Vec<Bytes>, String> {
    if ![V1ALPHA1, V1BETA1].contains(&desired) {
        return Err(format!("desiredAPIVersion must be {V1ALPHA1} or {V1BETA1}"));
    }
    if objects.len() < WORTH_A_THREAD {
        return convert_run(objects, 0, desired);
    }
    let (front, back) = objects.split_at(objects.len() / 2);
    thread::scope(|scope| {
        let helper = thread::Builder::new().spawn_scoped(scope, || convert_run(back, front.len(), desired));
        let helper = helper.map_err(|error| format!("cannot start a thread: {error}"))?;
        let front = convert_run(front, 0, desired);
        let back = helper.join().map_err(|_| "a conversion thread failed")?;
        Ok([front?, back?].concat())
    })
}

fn convert_run(objects: &[&str], first_index: usize, desired: &str) -> Result<Vec<Bytes>, String> {
    let (mut parts, mut part) = (Vec::new(), Vec::new());
    for (index, object) in (first_index..).zip(objects) {
        if index > 0 {
            part.push(b',');
        }
        object::convert_into(&mut part, object, desired)
            .map_err(|cause| format!("objects[{index}]: {cause}"))?;
        if part.len() >= PART_SIZE {
            parts.push(Bytes::copy_from_slice(&part));
            part.clear();
        }
    }
    parts.push(part.into());
    Ok(parts)
}
