//! The modules that read input import in one direction.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

/// A module's path below `input`.
type Module = Vec<String>;

/// Each import below `folder`, as the module that has it and the path that it names.
fn imports(folder: &Path, parent: &Module) -> Vec<(Module, Module)> {
    let mut found = Vec::new();
    for path in folder.read_dir().unwrap() {
        let path = path.unwrap().path();
        let name = path.file_stem().unwrap().to_str().unwrap().to_owned();
        let module = [parent, &[name.clone()][..(name != "mod").into()]].concat();
        if name == "tests" {
            continue;
        } else if path.is_dir() {
            found.extend(imports(&path, &module));
            continue;
        }
        let text = std::fs::read_to_string(&path).unwrap();
        let code = text.split("#[cfg(test)]\nmod tests {").next().unwrap();
        for word in code.split(|c: char| !c.is_alphanumeric() && !"_:".contains(c)) {
            let mut steps = word.split("::").map(String::from).peekable();
            let mut named = module.clone();
            if word.starts_with("crate::input::") {
                named = steps.skip(2).collect();
            } else if word.starts_with("super::") {
                while steps.next_if_eq("super").is_some() {
                    named.pop();
                }
                named.extend(steps);
            }
            found.push((module.clone(), named));
        }
    }
    found
}

/// For each module, the siblings that it or its children import from.
fn dependencies() -> BTreeMap<Module, BTreeSet<Module>> {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("src/input");
    let imports = imports(&root, &Vec::new());
    let modules = BTreeSet::from_iter(imports.iter().map(|(module, _)| module));
    let mut needs = BTreeMap::<_, BTreeSet<_>>::new();
    for (module, named) in &imports {
        if let Some(fork) = module.iter().zip(named).position(|(a, b)| a != b) {
            let (from, to) = (module[..=fork].to_vec(), named[..=fork].to_vec());
            assert!(
                modules.contains(&to),
                "{module:?} takes {named:?} from a parent"
            );
            needs.entry(from).or_default().insert(to);
        }
    }
    needs
}

#[test]
fn no_modules_form_a_circle() {
    let mut left = dependencies();
    assert!(left.len() > 30);
    loop {
        let is_free = |needs: &BTreeSet<_>| needs.iter().all(|other| !left.contains_key(other));
        let Some((free, _)) = left.iter().find(|(_, needs)| is_free(needs)) else {
            break;
        };
        left.remove(&free.clone());
    }
    assert!(left.is_empty(), "{left:?}");
}

#[test]
fn each_layer_imports_only_from_those_before_it() {
    let layers =
        ["container", "text", "table", "formats", "edges", "log"].map(|name| vec![name.into()]);
    let needs = dependencies();
    for (at, layer) in layers.iter().enumerate() {
        let later = layers[at..]
            .iter()
            .find(|other| needs[layer].contains(*other));
        assert_eq!(later, None, "{layer:?}");
    }
}
