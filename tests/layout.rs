//! Files of a folder in `src`, and the top-level modules, must not import each other in a circle.
//!
//! A subfolder counts as one file. `mod x;` is an import of `x` by `mod.rs`. Test code is left out.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;

/// The source of each module, by its path from the crate's root.
type Sources = BTreeMap<Vec<String>, String>;

fn read_sources(folder: &Path, module: &[String], sources: &mut Sources) {
    for path in fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
        let name = path.file_stem().unwrap().to_str().unwrap();
        let child = [module, &[name.to_owned()]].concat();
        if name == "tests" || name == "main" {
            continue;
        }
        if path.is_dir() {
            read_sources(&path, &child, sources);
        } else if path.extension().is_some_and(|extension| extension == "rs") {
            let module = if name == "mod" || name == "lib" { module.to_vec() } else { child };
            sources.insert(module, fs::read_to_string(&path).unwrap());
        }
    }
}

/// The length of the comment, or the string or character literal, that `text` starts with.
fn comment_or_literal(text: &str) -> Option<usize> {
    let through = |start: usize, end: &str| Some(start + text[start..].find(end)? + end.len());
    let raw = text.strip_prefix("br").or(text.strip_prefix('r'));
    if let Some((hashes, _)) =
        raw.filter(|raw| raw.trim_start_matches('#').starts_with('"')).and_then(|raw| raw.split_once('"'))
    {
        return through(text.find('"')? + 1, &format!("\"{hashes}"));
    }
    match text.as_bytes() {
        [b'/', b'/', ..] => through(2, "\n"),
        [b'/', b'*', ..] => through(2, "*/"),
        [b'\'', b'\\', ..] => through(3, "'"),
        [b'\'', _, b'\'', ..] => Some(3),
        [b'"', ..] => {
            let mut end = 1;
            while text.as_bytes()[end] != b'"' {
                end += if text.as_bytes()[end] == b'\\' { 2 } else { 1 };
            }
            Some(end + 1)
        }
        _ => None,
    }
}

/// The words, `::` and other signs of the code.
fn tokens(mut text: &str) -> Vec<&str> {
    let mut tokens = Vec::new();
    while let Some(first) = text.chars().next() {
        if let Some(length) = comment_or_literal(text) {
            text = &text[length..];
            continue;
        }
        let word = text.find(|c: char| !c.is_alphanumeric() && c != '_').unwrap_or(text.len());
        let (token, rest) =
            text.split_at(if text.starts_with("::") { 2 } else { word.max(first.len_utf8()) });
        tokens.extend((!first.is_whitespace()).then_some(token));
        text = rest;
    }
    tokens
}

/// Reads a path that may branch in braces, and adds each of its ends to `found`.
fn read_path(tokens: &mut &[&str], mut path: Vec<String>, found: &mut Vec<Vec<String>>) {
    while let Some(&token) = tokens.split_off_first() {
        match token {
            "crate" => path.clear(),
            "super" => drop(path.pop()),
            "self" => {}
            "{" => {
                while tokens[0] != "}" {
                    read_path(tokens, path.clone(), found);
                    while ![",", "}"].contains(&tokens[0]) {
                        *tokens = &tokens[1..];
                    }
                    *tokens = tokens.strip_prefix(&[","]).unwrap_or(tokens);
                }
                *tokens = &tokens[1..];
                return;
            }
            name => path.push(name.to_owned()),
        }
        let Some(rest) = tokens.strip_prefix(&["::"]) else { break };
        *tokens = rest;
    }
    found.push(path);
}

/// Everything that a module's source imports, as paths from the crate's root.
fn imports(module: &[String], source: &str) -> Vec<Vec<String>> {
    let (all, mut found) = (tokens(source), Vec::new());
    let mut rest = all.as_slice();
    loop {
        match rest {
            [] => return found,
            ["#", "[", "cfg", "(", "test", ")", "]", "mod", "tests", "{", body @ ..] => {
                let mut depth = 1;
                let end = body.iter().position(|token| {
                    depth += i32::from(*token == "{") - i32::from(*token == "}");
                    depth == 0
                });
                rest = &body[end.unwrap()..];
            }
            ["mod", "tests", ";", after @ ..] | ["(", "in", _, after @ ..] => rest = after,
            ["mod", name, ";", after @ ..] => {
                found.push([module, &[name.to_string()]].concat());
                rest = after;
            }
            ["crate" | "super" | "self", "::", ..] => read_path(&mut rest, module.to_vec(), &mut found),
            [_, after @ ..] => rest = after,
        }
    }
}

/// Every import that is part of a circle, as `folder: importer -> imported`.
fn circular_imports(sources: &Sources) -> Vec<String> {
    let mut edges = BTreeSet::new();
    for (module, source) in sources {
        for mut target in imports(module, source) {
            while !target.is_empty() && !sources.contains_key(&target) {
                target.pop();
            }
            let depth = module.iter().zip(&target).take_while(|(one, other)| one == other).count();
            let node = |path: &[String]| path.get(depth).cloned().unwrap_or("mod".to_owned());
            if *module != target {
                let folder = [&["src".to_owned()], &module[..depth]].concat().join("/");
                edges.insert((folder, node(module), node(&target)));
            }
        }
    }
    let circular = edges.iter().filter(|(folder, from, to)| {
        let (mut reached, mut pending) = (BTreeSet::new(), vec![to]);
        while let Some(node) = pending.pop() {
            let next = edges.iter().filter(|edge| (&edge.0, &edge.1) == (folder, node));
            pending.extend(next.map(|edge| &edge.2).filter(|next| reached.insert(*next)));
        }
        reached.contains(from)
    });
    circular.map(|(folder, from, to)| format!("{folder}: {from} -> {to}")).collect()
}

#[test]
fn no_files_import_each_other_in_a_circle() {
    let mut sources = Sources::new();
    read_sources(&Path::new(env!("CARGO_MANIFEST_DIR")).join("src"), &[], &mut sources);
    assert!(sources.contains_key(&["rules", "pods", "schema"].map(String::from)[..]));
    let circular = circular_imports(&sources);
    assert!(circular.is_empty(), "these imports form circles:\n{}", circular.join("\n"));
}

/// The circles of a small crate in which `a::low` has this source.
fn circles_with(low: &str) -> Vec<String> {
    let files = [
        ("", "mod a; mod b;"),
        ("a", "mod high; mod low; mod sub; pub struct Shared;"),
        ("a high", "use super::sub::Thing;"),
        ("a low", low),
        ("a sub", "mod deep; pub use deep::Thing;"),
        ("a sub deep", "use crate::a::low::Other;"),
        ("b", "use crate::a::Shared;"),
    ];
    let path = |name: &str| name.split_whitespace().map(String::from).collect();
    circular_imports(&files.into_iter().map(|(name, source)| (path(name), source.to_owned())).collect())
}

#[test]
fn a_circle_is_found_however_it_is_written() {
    for (source, import) in [
        ("use super::high::Thing;", "src/a: low -> high"),
        ("use crate::{a::{low as me, sub::{self, Thing}}};", "src/a: low -> sub"),
        ("use super::*;", "src/a: low -> mod"),
        ("fn f(_: crate::a::Shared) {}", "src/a: low -> mod"),
        ("fn f<'a>() { g('\"', \"\\\"//\"); crate::b::run() }", "src: a -> b"),
        ("#[cfg(test)] mod tests { fn f() {} } use crate::b;", "src: a -> b"),
    ] {
        assert!(circles_with(source).contains(&import.to_owned()), "{source}");
    }
}

#[test]
fn comments_strings_and_tests_import_nothing() {
    for source in [
        "// use super::*;\n",
        r##"const A: [&str; 2] = ["crate::b", r#"" crate::b"#];"##,
        "pub(super) fn f() {} pub(in crate::a) fn g() {}",
        "#[cfg(test)] mod tests { fn f() { g('}') } use crate::b; }",
    ] {
        assert_eq!(circles_with(source), [""; 0], "{source}");
    }
}
