//! Answers a `ConversionReview`. To bound memory, `batch` cuts the request into the text of each
//! object, and `object` parses and converts one object at a time.

mod batch;
mod cursor;
mod object;

use std::sync::atomic::{AtomicUsize, Ordering};
use std::thread;

use bytes::Bytes;
use serde_json::{Value, json};

use self::batch::{API_VERSION, Batch, KIND};
use super::refusal::Refusal;
use crate::api::{V1ALPHA1, V1BETA1};

/// From this many objects on, a second thread converts half of them.
const WORTH_A_THREAD: usize = 128;
const PART_SIZE: usize = 256 << 10;
/// Flat options repeat the names of their groups, so a reply can be a hundred times its request.
const LARGEST_REPLY: usize = 288 << 20;

pub struct ConversionOutcome {
    pub reply: Vec<Bytes>,
    /// The number of converted objects, or `None` when the conversion failed.
    pub objects: Option<usize>,
}

enum Failure {
    ReplyTooLarge,
    Other(String),
}

/// The bytes that the converted objects may still take.
struct Allowance(AtomicUsize);

impl Allowance {
    fn spend(&self, bytes: usize) -> Result<(), Failure> {
        let left = self.0.try_update(Ordering::Relaxed, Ordering::Relaxed, |left| left.checked_sub(bytes));
        left.map(drop).map_err(|_| Failure::ReplyTooLarge)
    }
}

pub fn answer(body: &str) -> Result<ConversionOutcome, Refusal> {
    let batch = Batch::read(body)?;
    Ok(outcome(&batch, LARGEST_REPLY).unwrap_or_else(|| {
        failed(&batch.uid, format!("the converted objects are larger than {} MiB", LARGEST_REPLY >> 20))
    }))
}

/// As [`answer`], but `None` when the converted objects take more than `most` bytes.
pub fn answer_within(body: &str, most: usize) -> Result<Option<ConversionOutcome>, Refusal> {
    Ok(outcome(&Batch::read(body)?, most))
}

fn outcome(Batch { uid, desired, objects }: &Batch<'_>, most: usize) -> Option<ConversionOutcome> {
    match convert_all(objects, desired, &Allowance(most.into())) {
        Ok(converted) => {
            Some(ConversionOutcome { reply: success(uid, converted), objects: Some(objects.len()) })
        }
        Err(Failure::Other(cause)) => Some(failed(uid, cause)),
        Err(Failure::ReplyTooLarge) => None,
    }
}

fn failed(uid: &str, cause: String) -> ConversionOutcome {
    tracing::warn!(cause, "a conversion failed");
    let reply = failure(uid, &Refusal::bad_request(cause));
    ConversionOutcome { reply: vec![reply.to_string().into()], objects: None }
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
fn convert_all(objects: &[&str], desired: &str, allowance: &Allowance) -> Result<Vec<Bytes>, Failure> {
    if ![V1ALPHA1, V1BETA1].contains(&desired) {
        return Err(Failure::Other(format!("desiredAPIVersion must be {V1ALPHA1} or {V1BETA1}")));
    }
    if objects.len() < WORTH_A_THREAD {
        return convert_run(objects, 0, desired, allowance);
    }
    let (front, back) = objects.split_at(objects.len() / 2);
    thread::scope(|scope| {
        let helper =
            thread::Builder::new().spawn_scoped(scope, || convert_run(back, front.len(), desired, allowance));
        let helper = helper.map_err(|error| Failure::Other(format!("cannot start a thread: {error}")))?;
        let front = convert_run(front, 0, desired, allowance);
        let back = helper.join().map_err(|_| Failure::Other("a conversion thread failed".into()))?;
        Ok([front?, back?].concat())
    })
}

fn convert_run(
    objects: &[&str],
    first_index: usize,
    desired: &str,
    allowance: &Allowance,
) -> Result<Vec<Bytes>, Failure> {
    let (mut parts, mut part) = (Vec::new(), Vec::new());
    for (index, object) in (first_index..).zip(objects) {
        let before = part.len();
        if index > 0 {
            part.push(b',');
        }
        object::convert_into(&mut part, object, desired)
            .map_err(|cause| Failure::Other(format!("objects[{index}]: {cause}")))?;
        allowance.spend(part.len() - before)?;
        if part.len() >= PART_SIZE {
            parts.push(Bytes::copy_from_slice(&part));
            part.clear();
        }
    }
    parts.push(part.into());
    Ok(parts)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn object(text_length: usize) -> String {
        let image = "x".repeat(text_length);
        format!(
            r#"{{"apiVersion":"{V1BETA1}","kind":"FlinkDeployment","metadata":{{}},"spec":{{"image":"{image}"}}}}"#
        )
    }

    fn convert(objects: &[&str], most: usize) -> Result<Vec<Bytes>, Failure> {
        convert_all(objects, V1BETA1, &Allowance(most.into()))
    }

    #[test]
    fn both_threads_spend_one_allowance() {
        let object = object(10);
        let (objects, length) = ([object.as_str(); WORTH_A_THREAD], WORTH_A_THREAD * (object.len() + 1) - 1);
        assert!(convert(&objects, length).is_ok());
        assert!(matches!(convert(&objects, length - 1), Err(Failure::ReplyTooLarge)));
    }

    #[test]
    fn an_object_that_no_cluster_could_store_fails() {
        let failure = convert(&[&object(10 << 20)], LARGEST_REPLY);
        assert!(matches!(failure, Err(Failure::Other(cause)) if cause.ends_with("larger than 10 MiB")));
    }
}
