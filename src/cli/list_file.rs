//! Lists of names or patterns, as people save them.

use std::ffi::OsStr;
use std::io::{ErrorKind, Read};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use ctwar::escape_name;

use super::failure::{Failure, Outcome, shown};
use super::terminal::Terminal;

const LARGEST_LIST: u64 = 512 << 20;
const NOT_UTF8: &str = "is not UTF-8: if the list was saved in a legacy code page, save it as UTF-8";

/// Reads at most one byte past `limit` of a file, or of standard input for `-`.
pub fn read_limited(path: &Path, limit: u64) -> Outcome<Vec<u8>> {
    let mut bytes = Vec::new();
    let read = super::commands::open_input(path)?.take(limit + 1).read_to_end(&mut bytes);
    read.map(|_| bytes).map_err(|error| Failure::of_file("read", path, &error))
}

/// The paths that a list names, to be taken from `directory`.
pub fn paths(list: &Path, is_null_separated: bool, directory: Option<&Path>) -> Outcome<Vec<PathBuf>> {
    let on_disk = |name: &[u8]| directory.unwrap_or(Path::new("")).join(OsStr::from_bytes(name));
    let absence =
        |name: &[u8]| on_disk(name).symlink_metadata().err().filter(|error| error.kind() == ErrorKind::NotFound);
    let resolve = |line: &Vec<u8>| {
        let mut name = line.as_slice();
        // Nobody sees a space at the end of a line, so it counts only where a file has it too.
        if !is_null_separated && name != name.trim_ascii() && absence(name).is_some() {
            name = [name.trim_ascii_end(), name.trim_ascii()]
                .into_iter()
                .find(|name| absence(name).is_none())
                .unwrap_or(name);
        }
        match str::from_utf8(name).err().and_then(|_| absence(name)) {
            Some(error) => Err(Failure::of_file("read", &on_disk(name), &error)
                .hint(format!("this name in {} {NOT_UTF8}", shown(list)))),
            None => Ok(OsStr::from_bytes(name).into()),
        }
    };
    read(list, is_null_separated)?.iter().map(resolve).collect()
}

/// Each pattern of a list, with the spaces around it and without.
pub fn patterns(list: &Path, terminal: &Terminal) -> Outcome<Vec<Vec<u8>>> {
    let patterns = read(list, false)?;
    if let Some(pattern) = patterns.iter().find(|pattern| str::from_utf8(pattern).is_err()) {
        terminal.say(format_args!("note: the pattern {} in {} {NOT_UTF8}", escape_name(pattern), shown(list)));
    }
    Ok(patterns.iter().flat_map(|pattern| [pattern.clone(), pattern.trim_ascii().into()]).collect())
}

fn read(path: &Path, is_null_separated: bool) -> Outcome<Vec<Vec<u8>>> {
    let bytes = read_limited(path, LARGEST_LIST)?;
    let items =
        if bytes.len() as u64 > LARGEST_LIST { Err("it is over 512 MiB") } else { split(bytes, is_null_separated) };
    items.map_err(|cause| Failure::usage(format!("cannot use the list {}: {cause}", shown(path))))
}

fn split(bytes: Vec<u8>, is_null_separated: bool) -> Result<Vec<Vec<u8>>, &'static str> {
    let text = to_utf8(bytes)?;
    if is_null_separated {
        let looks_like_lines = !text.contains(&0) && text.ends_with(b"\n");
        return match looks_like_lines {
            true => Err("it has lines and no NUL bytes, so leave out --null"),
            false => Ok(text.split(|&byte| byte == 0).filter(|name| !name.is_empty()).map(Vec::from).collect()),
        };
    }
    if text.contains(&0) {
        return Err("it has NUL bytes: give --null if they separate names, or save UTF-16 with a byte-order mark");
    }
    let separator = if text.contains(&b'\n') { b'\n' } else { b'\r' };
    let lines = text.split(|&byte| byte == separator).map(|mut line| {
        while let Some(shorter) = line.strip_suffix(b"\r") {
            line = shorter;
        }
        // Lists that were joined with `cat` have a mark at each seam.
        line.strip_prefix("\u{feff}".as_bytes()).unwrap_or(line)
    });
    Ok(lines.filter(|line| !line.trim_ascii().is_empty()).map(Vec::from).collect())
}

/// Without a byte-order mark, the bytes are taken as they are: names need not be text.
fn to_utf8(bytes: Vec<u8>) -> Result<Vec<u8>, &'static str> {
    let (units, decode): (_, fn(_) -> u16) = match bytes.as_slice() {
        [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] => return Err("it is in UTF-32; save it as UTF-8"),
        [0xef, 0xbb, 0xbf, rest @ ..] => return Ok(rest.into()),
        [0xff, 0xfe, rest @ ..] => (rest, u16::from_le_bytes),
        [0xfe, 0xff, rest @ ..] => (rest, u16::from_be_bytes),
        _ => return Ok(bytes),
    };
    let (pairs, odd) = units.as_chunks();
    let text: Result<String, _> = char::decode_utf16(pairs.iter().copied().map(decode)).collect();
    text.ok().filter(|_| odd.is_empty()).map(Vec::from).ok_or("it is marked as UTF-16 but is not; save it as UTF-8")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_way_of_saving_a_list_gives_the_same_names() {
        let utf16 = |encode: fn(u16) -> [u8; 2]| "\u{feff}a b \r\ncafé\r\n".encode_utf16().flat_map(encode).collect();
        let texts =
            ["a b \ncafé", "\u{feff}a b \r\n\r\n \t\r\ncafé\r\n", "a b \rcafé\r", "\na b \r\r\n\u{feff}café\n\n"];
        for saved in texts.map(Vec::from).into_iter().chain([utf16(u16::to_le_bytes), utf16(u16::to_be_bytes)]) {
            assert_eq!(split(saved, false), Ok(vec![b"a b ".to_vec(), "café".into()]));
        }
    }

    #[test]
    fn null_separated_names_keep_every_other_byte() {
        assert_eq!(split(b"a\r\n\0\0\xe9\0".into(), true), Ok(vec![b"a\r\n".to_vec(), vec![0xe9]]));
    }

    #[test]
    fn a_list_that_cannot_be_read_names_the_cause() {
        assert!(split(b"a\0b\0".into(), false).unwrap_err().contains("--null"));
        assert!(split(b"a\nb\n".into(), true).unwrap_err().contains("--null"));
        assert!(split(b"\xff\xfea\0b".into(), false).unwrap_err().contains("UTF-16"));
        assert!(split(b"\xff\xfe\0\0a\0\0\0".into(), false).unwrap_err().contains("UTF-32"));
    }
}
