use proptest::prelude::*;
use serde_json::json;

use super::*;
use crate::api::arbitrary;
use crate::manifest::parse;

/// The text after a merge patch on each of its documents.
fn patched(text: &str, patch: &Value) -> Rewritten {
    let contents = parse(text.as_bytes());
    assert_eq!(contents.errors, []);
    let changes = contents.documents.iter().map(|document| {
        let mut value = document.value.clone();
        json_patch::merge(&mut value, patch);
        Change { document, value }
    });
    file(&contents.text, contents.syntax, &changes.collect::<Vec<_>>()).unwrap()
}

#[test]
fn only_what_differs_is_edited() {
    for (before, patch, after) in [
        ("# a\nz: 'x' # b\n\na: é\n", json!({"z": "w", "a": "1.10"}), "# a\nz: 'w' # b\n\na: \"1.10\"\n"),
        (
            "z:\n    b: 1 # c\n# d\na: 1",
            json!({"z": {"a": 2}, "b": 3}),
            "z:\n    b: 1 # c\n    a: 2\n# d\na: 1\nb: 3\n",
        ),
        (
            "a:\n  b: |\n    # x\n\nc:\nd: 1\n",
            json!({"a": {"e": 1}}),
            "a:\n  b: |\n    # x\n  e: 1\n\nc:\nd: 1\n",
        ),
        ("a:\n  b:\n# c\nd: 1\n", json!({"a": {"e": 1}}), "a:\n  b:\n  e: 1\n# c\nd: 1\n"),
        ("a:\n  b: 1 # c\nd: 1\n", json!({"a": {"b": null}}), "a: {}\n# c\nd: 1\n"),
        (
            "a: {b: 1, c: 2, d: 3} # e\n",
            json!({"a": {"b": null, "d": null, "f": 4}}),
            "a: {c: 2, f: 4} # e\n",
        ),
        ("a: {}\nb: [1, 2]\n", json!({"a": {"c": 1}, "b": [1, "2"]}), "a: {c: 1}\nb: [1, \"2\"]\n"),
        (
            "a:\n  # c\n  z: 1 # d\n  b: 2\nk: 1\n",
            json!({"a": null, "a.z": 1, "a.b": 2}),
            "# c\n# d\na.z: 1\na.b: 2\nk: 1\n",
        ),
        ("z.b: 1\nz.c: 2\nk: 1\n", json!({"z.b": null, "z.c": null, "z": {"b": 1}}), "z:\n  b: 1\nk: 1\n"),
        ("a: &p {b: 1}\nc: *p\n", json!({"a": {"b": 2}}), "a: &p {b: 2}\nc:\n  b: 1\n"),
        ("a: &p {b: 1, d: 2}\nc: {<<: *p}\n", json!({"c": {"b": null}}), "a: &p {b: 1, d: 2}\nc: {d: 2}\n"),
        ("a: 2 # c\n", json!({"a": 1.0, "b": [0.5, 3.0]}), "a: 1 # c\nb: [0.5,3]\n"),
        ("a: 1\na: 1\n", json!({"a": 2}), "a: 2\na: 2\n"),
        ("a: 'x'# c\nb: 1\n", json!({"b": 2}), "a: 'x' # c\nb: 2\n"),
        (
            "# a\r\n--- # b\r\nc: 1\r\n---\r\nc: 1\r\n",
            json!({"c": 2}),
            "# a\r\n--- # b\r\nc: 2\r\n---\r\nc: 2\r\n",
        ),
        (
            "kind: List\nitems:\n- z: 1 # c\n",
            json!({"z": 2, "a": 1}),
            "kind: List\nitems:\n- z: 2 # c\n  a: 1\n",
        ),
        ("a: |\n  x", json!({"b": 1}), "a: |\n  x\nb: 1\n"),
        ("{\"z\": 1, \"a\": 2}", json!({"b": 3}), "z: 1\na: 2\nb: 3\n"),
    ] {
        let rewritten = patched(before, &patch);
        assert_eq!((rewritten.text.as_str(), rewritten.losses), (after, vec![]), "{before}");
    }
}

#[test]
fn text_that_cannot_be_kept_is_reported_and_its_values_stay() {
    for (before, patch, after, cause) in [
        ("z: &p 1 # c\nx: *p\na: 2\n", json!({"z": null}), "x: 1\na: 2\n", "cannot be edited"),
        ("z: 1 # \u{202E}\na: 2\n", json!({}), "z: 1\na: 2\n", "control character"),
        ("a: {b: 1, # c\n  d: 2}\n", json!({"a": {"b": null}}), "a: {d: 2}\n", "a comment"),
    ] {
        let Rewritten { text, losses } = patched(before, &patch);
        assert_eq!(text, after);
        assert!(matches!(losses.as_slice(), [loss] if loss.cause.contains(cause)), "{losses:?}");
    }
}

proptest! {
    #![proptest_config(arbitrary::seeded())]

    #[test]
    fn any_text_is_written_so_that_it_reads_back(
        text in "([ \t\n\r#:'\"é\u{85}\u{9B}\u{2028}\u{202E}\u{FEFF}\u{1B}a1,{-]|---|no){0,8}",
    ) {
        let patch = json!({"a": text, "b": {&text: text}, "c": {&text: [text]}});
        for before in ["a: 1 # note\nb: {}\n", "{\"a\": 1}"] {
            let rewritten = patched(before, &patch);
            prop_assert!(is_printable(&rewritten.text) && rewritten.losses.is_empty(), "{rewritten:?}");
            prop_assert_eq!(&parse(rewritten.text.as_bytes()).documents[0].value, &patch);
        }
    }
}
