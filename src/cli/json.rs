//! JSON that is safe to print whatever the names in it.

use std::fmt::Write as _;
use std::io::{self, Write};

use serde_json::Value;

/// Sets `field` to the name as text, and `field_hex` to its exact bytes where they are not UTF-8.
pub fn set_name(object: &mut Value, field: &str, name: &[u8]) {
    object[field] = String::from_utf8_lossy(name).into();
    if str::from_utf8(name).is_err() {
        let hex = name.iter().fold(String::new(), |mut hex, byte| {
            let _ = write!(hex, "{byte:02x}");
            hex
        });
        object[format!("{field}_hex")] = hex.into();
    }
}

/// JSON lets C1 and bidirectional characters through, and a terminal would act on them.
pub fn write(output: &mut impl Write, text: &str) -> io::Result<()> {
    let needs_escape =
        |c: char| c >= '\x7f' && ctwar::escape_name(c.encode_utf8(&mut [0; 4]).as_bytes()).starts_with('\\');
    for part in text.split_inclusive(needs_escape) {
        match part.char_indices().next_back().filter(|&(_, last)| needs_escape(last)) {
            Some((at, last)) => write!(output, "{}\\u{:04x}", &part[..at], u32::from(last))?,
            None => output.write_all(part.as_bytes())?,
        }
    }
    Ok(())
}
