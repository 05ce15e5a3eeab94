//! `7plus`: files to and from the text that travels in BBS mail.

use std::{
    collections::{BTreeMap, btree_map::Entry},
    fmt::Display,
    path::{Path, PathBuf},
};

use serde_json::{Value, json};

use super::{
    fault::{Exit, Fault},
    json,
    options::Globals,
    output,
};
use crate::{
    config::Protocol,
    store::{self, Downloads, Inbox, Offered, Source},
    text::printable,
    transfer::sevenplus::{self, Assembly, Found, Held, Loss, Message, Reader, Version},
};

/// Several times the text of the largest file.
const LONGEST_TEXT: u64 = 64 << 20;

#[derive(Debug, clap::Args)]
pub struct Args {
    #[command(subcommand)]
    action: Action,
    /// Replace a file of the same name instead of numbering the new one
    #[arg(long, global = true)]
    overwrite: bool,
}

#[derive(Debug, clap::Subcommand)]
enum Action {
    /// Cut a file into parts, one for each message
    #[command(after_help = "Example:\n  hashbin 7plus encode photo.jpg --dir parts")]
    Encode {
        /// The file to encode
        file: PathBuf,
        /// How many lines, of 62 bytes of the file each, go into a part
        #[arg(long, value_name = "N", default_value_t = sevenplus::USUAL_PART_LINES,
              value_parser = clap::value_parser!(u32).range(1..=sevenplus::MOST_PART_LINES.into()))]
        lines: u32,
    },
    /// Put files together from parts and corrections, or write an error report
    #[command(after_help = "Example:\n  hashbin 7plus decode photo.p01 photo.p02 photo.cor")]
    Decode {
        /// Files with parts or corrections in them, in any order and amid any other text
        #[arg(required = true, value_name = "PART")]
        parts: Vec<PathBuf>,
    },
    /// Answer an error report with the lines that it asks for
    #[command(after_help = "Example:\n  hashbin 7plus correct photo.err photo.jpg")]
    Correct {
        /// A file with the error report in it
        report: PathBuf,
        /// The file that was encoded
        file: PathBuf,
    },
}

pub fn run(globals: &Globals, args: Args) -> Result<(), Fault> {
    let dir = globals.config()?.station.dir;
    store::check_writable(&dir).map_err(Fault::usage)?;
    // Fragments are filed by their sender, and these have none.
    let inbox = Downloads::new(dir, "7PLUS".parse().map_err(Fault::usage)?);
    let mut results = Results { inbox: inbox.overwrite(args.overwrite), json: globals.json };
    match args.action {
        Action::Encode { file, lines } => results.encode(&file, lines),
        Action::Decode { parts } => results.decode(&parts),
        Action::Correct { report, file } => results.correct(&report, &file),
    }
}

/// Where the results go, and how they are told.
struct Results {
    inbox: Downloads,
    json: bool,
}

impl Results {
    fn encode(&mut self, path: &Path, lines: u32) -> Result<(), Fault> {
        let (source, file) = read(path, sevenplus::MOST_BYTES.into())?;
        let parts = sevenplus::encode(source.name(), source.modified(), &file, lines)
            .map_err(|error| cannot("encode", path, error))?;
        parts.iter().try_for_each(|part| self.write("part", part).map(drop))
    }

    fn correct(&mut self, report_path: &Path, path: &Path) -> Result<(), Fault> {
        let (source, file) = read(path, sevenplus::MOST_BYTES.into())?;
        let mut problem = cannot("use", report_path, "it holds no 7PLUS error report");
        // In a capture, the latest report is the one that still stands.
        for found in find_in(report_path)?.into_iter().rev() {
            match found {
                Found::Report(report) => {
                    match sevenplus::correct(&report, source.name(), source.modified(), &file) {
                        Ok(all) => {
                            return all
                                .iter()
                                .try_for_each(|it| self.write("correction", it).map(drop));
                        }
                        Err(error) => problem = cannot("correct from", path, error),
                    }
                }
                Found::SpoiltReport(sentence) => problem = cannot("use", report_path, sentence),
                Found::Lines { .. } | Found::Lost(_) => {}
            }
        }
        Err(problem)
    }

    fn decode(&mut self, paths: &[PathBuf]) -> Result<(), Fault> {
        // `None` stands for lines that contradict each other.
        let mut files: BTreeMap<Version, Option<Assembly>> = BTreeMap::new();
        let mut losses = Vec::new();
        for path in paths {
            let all = find_in(path)?;
            if all.is_empty() {
                self.note(format!("{} holds no 7PLUS", path.display()));
            }
            for found in all {
                match found {
                    Found::Lines { what, assembly, repaired } => {
                        if repaired > 0 {
                            self.note(format!(
                                "{}: lines repaired in {what}: {repaired}",
                                path.display()
                            ));
                        }
                        match files.entry(assembly.version.clone()) {
                            Entry::Vacant(entry) => _ = entry.insert(Some(assembly)),
                            Entry::Occupied(mut entry) => {
                                entry.get_mut().take_if(|known| known.merge(assembly).is_err());
                            }
                        }
                    }
                    Found::Report(_) => self.note(format!(
                        "{} holds an error report, which `7plus correct` answers",
                        path.display()
                    )),
                    Found::SpoiltReport(sentence) => {
                        self.note(format!("{}: {sentence}", path.display()))
                    }
                    Found::Lost(loss) => {
                        self.note(format!("{}: {}", path.display(), loss.sentence));
                        losses.push((path, loss));
                    }
                }
            }
        }
        if files.is_empty() {
            let exit = if losses.is_empty() { Exit::Usage } else { Exit::Failed };
            return Err(Fault::new(exit, "there is no usable 7PLUS part in what was given"));
        }
        let names: Vec<_> = files.keys().map(|version| version.name.clone()).collect();
        for same in names.chunk_by(|a, b| a == b).filter(|same| same.len() > 1) {
            self.note(format!("{} versions of {} are kept apart", same.len(), same[0]));
        }
        let mut result = Ok(());
        // A file of which other lines have come is made without the lost ones, or says what it lacks.
        losses.retain(|(_, loss)| !files.keys().any(|version| loss.is_of(version)));
        losses.dedup_by(|(_, one), (_, other)| one.name == other.name);
        for (path, Loss { name, .. }) in losses {
            let name = if name.is_empty() { "a file" } else { &name };
            let fault =
                failed(format!("nothing of {name} in {} is usable; get it again", path.display()));
            result = Err(output::complain(self.json, fault));
        }
        for (Version { name, .. }, assembly) in files {
            let mixed = || {
                failed(format!(
                    "two different files are called {name} and have one size and date; give the parts of only one"
                ))
            };
            if let Err(fault) = assembly.ok_or_else(mixed).and_then(|it| self.finish(it)) {
                result = Err(output::complain(self.json, fault));
            }
        }
        result
    }

    /// Makes the file from these lines and those of earlier runs, or says what it lacks.
    fn finish(&mut self, lines: Assembly) -> Result<(), Fault> {
        let mut held = Held::open(&mut self.inbox, &lines.version).map_err(failed)?;
        let conflict = held.add(lines).map_err(failed)?;
        let (name, size) = (held.assembly.name(), held.assembly.version.size);
        if let Some(conflict) = conflict {
            self.note(format!("{name}: {conflict}, so the parts of earlier runs are dropped"));
        }
        if held.assembly.is_complete() {
            let path = held.store(&mut self.inbox).map_err(|(error, _)| failed(error))?;
            self.tell("file", &path, size as usize);
            return Ok(());
        }
        let remedy = match held.assembly.report() {
            Some(report) => {
                let path = self.write("report", &report)?;
                format!("mail {} to the sender, and decode the correction", path.display())
            }
            None => "decode the rest when it has come".into(),
        };
        let lack = held.assembly.lack();
        let kept = held.keep().map(|path| format!(", and is kept as {}", path.display()));
        Err(failed(format!("{name} lacks {lack}{}; {remedy}", kept.unwrap_or_default())))
    }

    fn write(&mut self, kind: &str, Message { name, text }: &Message) -> Result<PathBuf, Fault> {
        let (protocol, size) = (Protocol::SevenPlus, Some(text.len() as u64));
        let offered = Offered { protocol, name: name.clone().into(), size, modified: None };
        let path = self.inbox.put(&offered, text).map_err(failed)?;
        self.tell(kind, &path, text.len());
        Ok(path)
    }

    fn tell(&self, kind: &str, path: &Path, size: usize) {
        let fields: Value = json!({ "kind": kind, "path": path.to_string_lossy(), "size": size });
        output::out(match self.json {
            true => json::line("written", fields),
            false => format!("wrote {}, {size} bytes", path.display()),
        });
    }

    fn note(&self, message: String) {
        match self.json {
            true => output::out(json::line("notice", json!({ "message": message }))),
            false => output::err(format!("hashbin: {}", printable(message.as_bytes()))),
        }
    }
}

/// Reads one byte over `most`, to show that there are more.
fn read(path: &Path, most: u64) -> Result<(Box<dyn Source>, Vec<u8>), Fault> {
    let mut source = store::open_file(path).map_err(Fault::usage)?;
    let bytes = source.read(0, most as usize + 1).map_err(Fault::usage)?;
    Ok((source, bytes))
}

fn find_in(path: &Path) -> Result<Vec<Found>, Fault> {
    match read(path, LONGEST_TEXT)? {
        (source, _) if source.size() > LONGEST_TEXT => {
            Err(cannot("read", path, "it is over 64 MiB; split it"))
        }
        (_, text) => Ok(Reader::read_all(&text)),
    }
}

fn cannot(verb: &str, path: &Path, reason: impl Display) -> Fault {
    Fault::usage(format!("cannot {verb} {}: {reason}", path.display()))
}

fn failed(reason: impl Display) -> Fault {
    Fault::new(Exit::Failed, reason)
}
