//! The manual's examples and links stay true.

use std::{fs, path::PathBuf};

fn pages() -> Vec<(PathBuf, String)> {
    let root = PathBuf::from(env!("CARGO_MANIFEST_DIR"));
    let list = |folder| fs::read_dir(root.join(folder)).unwrap().map(|it| it.unwrap().path());
    let docs = ["docs", "docs/implementers"].into_iter().flat_map(list);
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

#[test]
fn every_link_to_a_section_finds_its_heading() {
    let anchor = |heading: &str| -> String {
        let words = heading.trim_start_matches('#').trim().to_lowercase().replace(' ', "-");
        words.chars().filter(|&it| it.is_alphanumeric() || "-_".contains(it)).collect()
    };
    let mut checked = 0;
    for (path, page) in pages() {
        let targets = page.split("](").skip(1).filter_map(|rest| rest.split(')').next());
        for (file, section) in targets.filter_map(|target| target.split_once('#')) {
            let other = if file.is_empty() { path.clone() } else { path.with_file_name(file) };
            let other = fs::read_to_string(other).unwrap();
            let mut headings = other.lines().filter(|line| line.starts_with('#'));
            assert!(
                headings.any(|it| anchor(it) == section),
                "{}: {file}#{section}",
                path.display()
            );
            checked += 1;
        }
    }
    assert!(checked > 10);
}
