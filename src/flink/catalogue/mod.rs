//! The options of every Flink minor version and of the Apache operator: their names (`table`), the
//! values that they take (`values`), and suggestions for a misspelt name (`spelling`).

mod spelling;
mod table;
mod values;

pub use spelling::{nearest, resembling};
pub use table::{Meaning, OptionStatus, Relation, is_map_entry, meaning, meanings};
