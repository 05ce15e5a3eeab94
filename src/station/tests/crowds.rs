use std::rc::Rc;

use tokio::task::{JoinSet, LocalSet};

use super::*;
use crate::{store, transfer::testing::noise};

#[test]
fn twenty_callers_at_once_end_with_exact_files_or_fragments_that_resume() {
    (1..=2).for_each(twenty_callers);
}

fn twenty_callers(seed: u64) {
    in_virtual_time(LocalSet::new().run_until(async {
        let world = Rc::new(World::new(9600, Conditions::lossy(0.05), seed));
        let server = world.serve(WRITABLE);
        let file = |n: u64| noise(15_000, n);
        // Even callers fetch, and odd ones send different files of one name.
        let visit = move |world: Rc<World>, n: u64, vanishes: bool| async move {
            let station = format!("N{n}C");
            let request = match n % 2 {
                0 => fetch(&format!("f{n}.bin"), by(Protocol::Bin)),
                _ => send(world.path(&station, "up.bin"), by(Protocol::Bin)),
            };
            let gone = tokio::sync::Notify::new();
            let watch = |event: &Event, _: &Station| {
                if let Event::Session { event: SessionEvent::Progress(1000..15_000), .. } = event
                    && vanishes
                {
                    gone.notify_one();
                }
            };
            let config = world.config(&station, "");
            tokio::select! {
                biased;
                () = gone.notified() => None,
                outcome = world.visit(&config, vec![request], 0, watch) => Some(outcome),
            }
        };
        let mut callers = JoinSet::new();
        for n in 0..20 {
            world.write(SERVER, &format!("f{n}.bin"), &file(n));
            world.write(&format!("N{n}C"), "up.bin", &file(n));
            let visit = visit(world.clone(), n, n % 5 == 0);
            callers.spawn_local(async move { (n, visit.await) });
        }
        let outcomes = callers.join_all().await;
        sleep(Duration::from_secs(600)).await;

        let unfinished = outcomes
            .iter()
            .filter(|(_, outcome)| !outcome.as_ref().is_some_and(Outcome::is_success));
        let mut unfinished: Vec<_> = unfinished.map(|(n, _)| *n).collect();
        unfinished.sort_unstable();
        assert_eq!(unfinished, [0, 5, 10, 15], "only those that vanish");
        let stored = || {
            let paths = server.reports().into_iter().filter_map(|report| report.outcome.ok()?.path);
            paths.map(|path| fs::read(path).unwrap()).collect::<Vec<_>>()
        };
        for n in unfinished {
            // One frame can fill the last gap, and complete the file just as the caller vanishes.
            let fetched = world.read(&format!("N{n}C"), &format!("f{n}.bin"));
            let was_whole = fetched.is_some() || stored().contains(&file(n));
            let outcome = visit(world.clone(), n, false).await.unwrap();
            assert!(outcome.is_success(), "{outcome:#?}");
            assert!(outcome.reports[0].info.resumed_from > 0 || was_whole, "{outcome:#?}");
        }
        let uploads = stored();
        for n in 0..20 {
            let fetched = world.read(&format!("N{n}C"), &format!("f{n}.bin"));
            assert!(
                if n % 2 == 0 { fetched == Some(file(n)) } else { uploads.contains(&file(n)) },
                "{n}"
            );
        }
        assert!(store::fragments(&world.path(SERVER, "incoming")).unwrap().is_empty());
        assert!(world.channel.usage().longest_burst <= Duration::from_secs(30));
    }));
}
