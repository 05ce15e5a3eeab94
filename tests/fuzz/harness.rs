//! Gives libFuzzer the target that `FUZZ_TARGET` names. `run` is the way to start it.

#![no_main]

use std::{alloc::System, env, fs, path::Path, process, sync::LazyLock};

use cap::Cap;
use hashbin::fuzz::{TARGETS, Target};

/// libFuzzer's `-malloc_limit_mb` sees nothing without a sanitizer, so the limit is set here.
#[global_allocator]
static HEAP: Cap<System> = Cap::new(System, 64 << 20);

static TARGET: LazyLock<&Target> = LazyLock::new(|| {
    let Ok(name) = env::var("FUZZ_TARGET") else {
        TARGETS.iter().for_each(|target| println!("{}", target.name));
        process::exit(0);
    };
    TARGETS.iter().find(|target| target.name == name).unwrap_or_else(|| {
        eprintln!("there is no target {name:?}; `run --list` names them");
        process::exit(2);
    })
});

/// Writes the seeds and the dictionary, before libFuzzer looks for them.
fn prepare(target: &Target) {
    let Some(folder) = env::var_os("FUZZ_FOLDER") else { return };
    let folder = Path::new(&folder);
    for (index, seed) in (target.seeds)().iter().enumerate() {
        fs::write(folder.join(format!("corpus/seed-{index}")), seed).unwrap();
    }
    let entry = |word: &[u8]| {
        let escaped: String = word.iter().map(|byte| format!("\\x{byte:02X}")).collect();
        format!("\"{escaped}\"\n")
    };
    let dictionary: String = target.dictionary().into_iter().map(entry).collect();
    fs::write(folder.join("dictionary"), dictionary).unwrap();
}

libfuzzer_sys::fuzz_target!(init: prepare(&TARGET), |input: &[u8]| (TARGET.run)(input));
