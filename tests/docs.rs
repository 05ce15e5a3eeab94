//! The manual's examples and links stay true.

use std::{fs, path::PathBuf};

fn pages() -> Vec<(PathBuf, String)> {
    let root = PathBuf::from(env!("CARGO_MANIFEST_DIR"));
    let docs = fs::read_dir(root.join("docs")).unwrap().map(|entry| entry.unwrap().path());
    let paths = docs.chain([root.join("README.md")]).filter(|path| path.is_file());
    paths.map(|path| (path.clone(), fs::read_to_string(path).unwrap())).collect()
}

#[test]
fn every_example_of_settings_loads() {
    let mut checked = 0;
    for (path, page) in pages() {
        for block in page.split("```toml\n").skip(1).filter_map(|rest| rest.split("```").next()) {
            let table =
                if block.lines().any(|line| line.starts_with('[')) { "" } else { "[station]\n" };
            if let Err(error) = format!("{table}{block}").parse::<hashbin::Config>() {
                panic!("{}: {error}", path.display());
            }
            checked += 1;
        }
    }
    assert!(checked > 10);
}

#[test]
fn every_link_leads_to_a_file() {
    let mut checked = 0;
    for (path, page) in pages() {
        for target in page.split("](").skip(1).filter_map(|rest| rest.split([')', '#']).next()) {
            // The fuzz crate is left out of the package.
            let is_checked = !target.contains("://") && !target.contains("tests/fuzz");
            assert!(
                !is_checked || path.with_file_name(target).exists(),
                "{}: {target}",
                path.display()
            );
            checked += usize::from(is_checked);
        }
    }
    assert!(checked > 10);
}
