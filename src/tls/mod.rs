//! The certificate that the webhooks present. It comes from a folder (`files`) or from Weir's own
//! Secret (`secret`, `rotation`), and `publish` makes the API server trust it. May import `api` and
//! `metrics`.

mod error;
pub mod files;
mod identity;
mod issue;
mod publish;
mod rotation;
pub mod secret;

pub use identity::{Identity, provider};
pub use publish::Publisher;
pub use rotation::Policy;
