use std::{fs, io::Cursor, path::Path};

use image::{DynamicImage, GenericImageView, ImageFormat, Rgb, RgbImage, Rgba, RgbaImage};

use super::*;

struct Desk {
    dir: tempfile::TempDir,
    scratch: ScratchOwner,
}

impl Desk {
    fn with(names: &[&str]) -> Self {
        let desk = Self { dir: tempfile::tempdir().unwrap(), scratch: ScratchOwner::default() };
        names.iter().for_each(|name| desk.write(name, name));
        desk
    }

    fn path(&self, name: &str) -> PathBuf {
        self.dir.path().join(name)
    }

    fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), bytes).unwrap();
    }

    fn gather(&self, line: &str, fit: Option<u64>) -> Result<Outgoing, String> {
        let named = typed_names(line, |name| self.path(name.trim_matches('"')));
        let withheld = vec![self.path("forms/logs")];
        let rules = Rules { fit, withheld, scratch: self.scratch.scratch() };
        Outgoing::gather(named.into_iter().map(Named::Path).collect(), &rules)
    }

    /// Each file as `folder:name`.
    fn files(&self, line: &str) -> Vec<String> {
        let files = self.gather(line, None).unwrap().files;
        files.iter().map(|file| format!("{}:{}", file.folder, file.name())).collect()
    }

    fn fitted(&self, picture: &[u8], budget: u64) -> Result<Vec<u8>, String> {
        self.write("picture.x", picture);
        let outgoing = self.gather("picture.x", Some(budget))?;
        assert_eq!(fs::read(self.path("picture.x")).unwrap(), picture);
        let (file, date) = (&outgoing.files[0], |it: &Path| it.metadata().unwrap().modified().ok());
        assert_eq!(file.name(), "picture.jpg");
        assert_eq!(date(&file.path), date(&self.path("picture.x")));
        Ok(fs::read(&file.path).unwrap())
    }
}

#[test]
fn a_folder_goes_in_order_under_its_own_name() {
    let desk = Desk::with(&["forms/z", "forms/old/b", "forms/a"]);
    for line in ["forms", "forms/", "forms/.", "forms/old/..", "f*"] {
        assert_eq!(desk.files(line), ["forms:a", "forms/old:b", "forms:z"], "{line}");
    }
}

#[test]
fn what_is_private_is_skipped_and_named_unless_it_is_asked_for() {
    let names = ["forms/a", "forms/.git/x", "forms/b.$xt", "forms/callsigns.toml~", "forms/logs/x"];
    let desk = Desk::with(&names);
    desk.write("forms/copy", "[station]\ncall = 'N0CALL'");
    let mut skipped = vec![".git: hidden", "b.$xt: a fragment", "toml~: named", "copy: settings"];
    skipped.push("logs: settings or logs");
    #[cfg(unix)]
    {
        std::os::unix::fs::symlink("..", desk.path("forms/up")).unwrap();
        std::os::unix::net::UnixListener::bind(desk.path("forms/wire")).unwrap();
        skipped.extend(["up: a symbolic link", "wire: not a regular file"]);
    }
    assert_eq!(desk.files("forms"), ["forms:a"]);
    assert_eq!(desk.files("forms/*"), [":a"]);
    assert_eq!(desk.files("forms/b.$xt forms/.git"), [":b.$xt", ".git:x"]);
    let notes = desk.gather("forms", None).unwrap().notes;
    assert_eq!(notes.len(), skipped.len());
    assert!(notes.iter().zip(skipped).all(|(note, words)| note.contains(words)), "{notes:?}");
}

#[test]
fn too_little_and_too_much_are_refused() {
    let desk = Desk::with(&["hidden/.a", "1/2/3/4/5/6/7/8/9/a"]);
    fs::create_dir_all(desk.path("empty/too")).unwrap();
    (0..100).for_each(|number| desk.write(&format!("many/{number}"), ""));
    assert_eq!(desk.files("1/2"), ["2/3/4/5/6/7/8/9:a"]);
    for (line, words) in [
        ("empty", "there is no file in"),
        ("*.txt", "there is no file in"),
        ("hidden", "but what is skipped"),
        ("1", "more than 8 folders deep"),
        ("many gone", &format!("gone: {}", std::io::Error::from_raw_os_error(2))),
        (&"many ".repeat(101), "more than 10000 files"),
    ] {
        let error = desk.gather(line, None).unwrap_err();
        assert!(error.contains(words), "{error}");
    }
}

#[test]
fn a_line_is_one_name_if_it_can_be() {
    let desk = Desk::with(&["a b", "a", "b", "my files/c.txt", "my files/d.csv", "e1", "e22"]);
    assert_eq!(desk.files("a b"), [":a b"]);
    assert_eq!(desk.files("b  a"), [":b", ":a"]);
    assert_eq!(desk.files(r#""a b" e?"#), [":a b", ":e1"]);
    assert_eq!(desk.files("my files/*.txt"), [":c.txt"]);
    assert_eq!(desk.files("*/*.csv a"), [":d.csv", ":a"]);
    assert_eq!(["a b", "a ", "a 'my f"].map(last_name), ["b", "", "my f"]);
}

#[test]
fn scratch_files_end_with_their_owner() {
    let owner = ScratchOwner::default();
    let scratch = owner.scratch();
    let path = scratch.spool("a", &b"text"[..]).unwrap();
    assert_eq!(fs::read(&path).unwrap(), b"text");
    drop(owner);
    assert!(!path.ancestors().nth(2).unwrap().exists());
    assert!(scratch.spool("b", &b"late"[..]).is_err());
}

fn encoded(picture: impl Into<DynamicImage>, format: ImageFormat) -> Vec<u8> {
    let mut bytes = Cursor::new(Vec::new());
    picture.into().write_to(&mut bytes, format).unwrap();
    bytes.into_inner()
}

/// Grainy, red on the left and blue on the right, with a secret before and behind the picture.
fn photo(orientation: u8) -> Vec<u8> {
    let mut rng = fastrand::Rng::with_seed(1);
    let pixel = |x, _| Rgb(if x < 80 { [255, rng.u8(..), 0] } else { [0, rng.u8(..), 255] });
    let jpeg = encoded(RgbImage::from_fn(160, 96, pixel), ImageFormat::Jpeg);
    let tag = b"Exif\0\0MM\0*\0\0\0\x08\0\x01\x01\x12\0\x03\0\0\0\x01\0";
    let exif = [&tag[..], &[orientation], &[0; 6], b"secret"].concat();
    let length = (exif.len() as u16 + 2).to_be_bytes();
    [b"\xFF\xD8\xFF\xE1", &length[..], &exif, b"\xFF\xFE\0\x08secret", &jpeg[2..], b"secret"]
        .concat()
}

fn has_secret(jpeg: &[u8]) -> bool {
    jpeg.windows(6).any(|it| it == b"secret" || it == b"Exif\0\0")
}

#[test]
fn a_picture_fills_its_size_upright_and_the_same_each_time() {
    let desk = Desk::with(&[]);
    let jpeg = desk.fitted(&photo(6), 1500).unwrap();
    assert!((1300..=1500).contains(&jpeg.len()) && !has_secret(&jpeg), "{}", jpeg.len());
    assert_eq!(desk.fitted(&photo(6), 1500).unwrap(), jpeg);
    let picture = image::load_from_memory(&jpeg).unwrap();
    let (width, height) = picture.dimensions();
    assert!(width < height && (48..160).contains(&height), "{width} x {height}");
    assert!(picture.get_pixel(5, 5)[0] > 200 && picture.get_pixel(5, height - 5)[2] > 200);
}

#[test]
fn a_picture_that_fits_loses_its_metadata_and_nothing_else() {
    let (desk, pixels) = (Desk::with(&[]), |it: &[u8]| image::load_from_memory(it).unwrap());
    let jpeg = desk.fitted(&photo(1), 100_000).unwrap();
    assert!(!has_secret(&jpeg) && pixels(&jpeg) == pixels(&photo(1)));
    let turned = desk.fitted(&photo(8), 100_000).unwrap();
    assert!(!has_secret(&turned) && pixels(&turned).dimensions() == (96, 160));
}

#[test]
fn what_is_transparent_turns_white_whatever_the_shape() {
    for (width, height) in [(40, 30), (1, 1), (70_000, 1)] {
        let clear = RgbaImage::from_pixel(width, height, Rgba([0; 4]));
        let jpeg = Desk::with(&[]).fitted(&encoded(clear, ImageFormat::Png), 1000).unwrap();
        assert!(image::load_from_memory(&jpeg).unwrap().as_bytes().iter().all(|&it| it > 250));
    }
}

#[test]
fn only_pictures_change_and_only_when_asked() {
    let desk = Desk::with(&["text.jpg"]);
    desk.write("photo.jpg", photo(6));
    for (name, fit) in [("text.jpg", Some(1000)), ("photo.jpg", None)] {
        assert_eq!(desk.gather(name, fit).unwrap().files[0].path, desk.path(name));
    }
}

#[test]
fn a_forged_or_unreadable_picture_is_refused() {
    let (desk, photo) = (Desk::with(&[]), photo(1));
    let at = |marker| photo.windows(2).position(|it| it == [0xFF, marker]).unwrap();
    let mut huge = photo.clone();
    huge[at(0xC0) + 5..][..4].fill(0xF0);
    let scan = &photo[at(0xDA)..][..14];
    let with_scans = |more| [&photo[..at(0xDA)], &scan.repeat(more), &photo[at(0xDA)..]].concat();
    let mut progressive = with_scans(32);
    progressive[at(0xC0) + 1] = 0xC2;
    for (picture, words) in [
        (&huge[..], "61680 x 61680 pixels would take too much memory"),
        (&progressive, "too many scans"),
        (&with_scans(2), "too many scans"),
        (&photo[..photo.len() / 2], "cut short"),
        (b"\x89PNG\r\n\x1A\nnonsense", "damaged"),
        (b"\0\0\0\x18ftypheic\0\0\0\0", "save it as JPEG or PNG"),
    ] {
        let error = desk.fitted(picture, 20_000).unwrap_err();
        assert!(error.contains(words), "{error}");
    }
}

#[test]
fn damage_anywhere_in_the_header_gives_a_fitting_picture_or_an_error() {
    let (desk, mut rng) = (Desk::with(&[]), fastrand::Rng::with_seed(1));
    let jpeg = encoded(RgbImage::new(8, 8), ImageFormat::Jpeg);
    for _ in 0..300 {
        let mut damaged = jpeg.clone();
        damaged[rng.usize(3..jpeg.len())] = rng.u8(..);
        assert!(desk.fitted(&damaged, 1000).unwrap_or_default().len() <= 1000);
    }
}
