use std::rc::Rc;

use tokio::task::{JoinSet, LocalSet};

use super::*;
use crate::{store, transfer::testing::noise};

#[test]
fn twenty_callers_at_once_end_with_exact_files_or_fragments_that_resume() {
    in_virtual_time(LocalSet::new().run_until(async {
        let world = Rc::new(World::new(9600, Conditions::lossy(0.05), 1));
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
        let unfinished: Vec<_> = unfinished.map(|(n, _)| *n).collect();
        // Besides the four that vanish, collisions may cost one or two their link.
        assert!((4..=6).contains(&unfinished.len()), "{unfinished:?}");
        for n in unfinished {
            let outcome = visit(world.clone(), n, false).await.unwrap();
            assert!(
                outcome.is_success() && (outcome.reports[0].info.resumed_from > 0 || n % 5 != 0),
                "{outcome:#?}"
            );
        }
        let uploads = server.reports().into_iter().filter_map(|report| report.outcome.ok()?.path);
        let uploads: Vec<_> = uploads.map(|path| fs::read(path).unwrap()).collect();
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
