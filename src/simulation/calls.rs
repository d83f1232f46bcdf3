//! The names of Weir's external calls, and the points in them at which a fault can happen.

use crate::lifecycle::Millis;

/// A reconcile pauses before each call takes effect, and again before it gets the reply.
#[derive(Clone, Copy, Debug)]
pub struct Point {
    pub call: Call,
    pub took_effect: bool,
    pub delay: Millis,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Call {
    Read(&'static str),
    /// A read from a JobManager.
    Ask(&'static str),
    Write(&'static str),
}

pub const WRITE_STATUS: &str = "save the status";
pub const RECORD_EVENT: &str = "raise an event";
