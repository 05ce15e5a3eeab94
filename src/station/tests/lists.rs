//! Lists and patterns between two hashbins.

use super::*;

fn list(pattern: &str, fetch: Option<TransferOptions>) -> Request {
    Request::List { pattern: pattern.into(), fetch }
}

#[test]
fn a_list_goes_on_past_every_page() {
    in_virtual_time(async {
        let world = World::new(9600, Conditions::lossy(0.05), 1);
        let names: Vec<_> = (0..620).map(|n| format!("f{n:03}.txt")).collect();
        names.iter().for_each(|name| _ = world.write(SERVER, name, b"x"));
        let _server = world.serve("");
        let mut listed = Vec::new();
        let watch = |event: &Event, _: &Station| {
            if let Event::Session { event: SessionEvent::File(file), .. } = event {
                listed.extend(file.size.map(|_| file.name.clone()));
            }
        };
        let outcome = world.visit(&world.config(CLIENT, ""), vec![list("", None)], 0, watch).await;
        assert!(outcome.is_success(), "{outcome:?}");
        assert_eq!(listed, names);
    });
}

#[test]
fn patterns_fetch_each_file_that_fits_once_also_from_a_folder() {
    in_virtual_time(async {
        let world = World::clean();
        for name in ["a.txt", "two words.TXT", "b.bin", "docs/c.txt", "docs/d.bin"] {
            world.write(SERVER, name, name.as_bytes());
        }
        let _server = world.serve("");
        let requests = ["*.txt", "a*", "docs/?.txt"].map(|it| list(it, Some(by(Protocol::Bin))));
        let outcome = world.ask("", requests).await;
        assert!(outcome.is_success() && outcome.reports.len() == 3, "{outcome:#?}");
        let stored = fs::read_dir(world.path(CLIENT, "")).unwrap();
        let mut stored: Vec<_> =
            stored.map(|it| fs::read_to_string(it.unwrap().path()).unwrap()).collect();
        stored.sort();
        assert_eq!(stored, ["a.txt", "docs/c.txt", "two words.TXT"]);
    });
}
