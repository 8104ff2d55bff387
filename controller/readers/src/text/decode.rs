//! From bytes in any usual encoding to UTF-8 with `\n` line ends.

use encoding_rs::{DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::error::Fault;

/// Decodes chunk by chunk. Unmarked text counts as ASCII until its first other character settles the encoding.
#[derive(Default)]
pub(super) struct Decoder {
    started: bool,
    settled: Option<encoding_rs::Decoder>,
    /// What an XML declaration names. Editors change the encoding and leave that, so it only replaces Windows-1252.
    declared: Option<&'static Encoding>,
    pending: Vec<u8>,
    decoded: String,
    after_return: bool,
}

impl Decoder {
    /// Appends the text of `chunk` to `out`, up to the fault if there is one. An empty chunk ends the file.
    pub fn decode(&mut self, chunk: &[u8], out: &mut String) -> Result<(), Fault> {
        let last = chunk.is_empty();
        if !std::mem::replace(&mut self.started, true) {
            self.settled = marked(chunk).map(Encoding::new_decoder_with_bom_removal);
            self.declared = declared(chunk);
        }
        self.pending.extend_from_slice(chunk);
        self.decoded.clear();
        if self.settled.is_none() {
            self.pass_ascii(last);
        }
        let result = self.decode_pending(last);
        if let Some(zero) = memchr::memchr(0, self.decoded.as_bytes()) {
            out.push_str(&self.decoded[..zero]);
            return Err(Fault::new("the file holds binary data, not text"));
        }
        self.append_lines(out);
        result
    }

    fn pass_ascii(&mut self, last: bool) {
        let (ascii, rest) = self
            .pending
            .split_at(Encoding::ascii_valid_up_to(&self.pending));
        self.decoded.push_str(&String::from_utf8_lossy(ascii));
        // A UTF-8 character takes up to four bytes, which the next chunk may have to complete.
        if rest.len() >= 4 || last {
            let is_utf8 = Encoding::utf8_valid_up_to(rest) > 0 || is_mostly_utf8(rest);
            let encoding = if is_utf8 {
                UTF_8
            } else {
                self.declared.unwrap_or(WINDOWS_1252)
            };
            self.settled = Some(encoding.new_decoder_without_bom_handling());
        }
        self.pending.drain(..ascii.len());
    }

    fn decode_pending(&mut self, last: bool) -> Result<(), Fault> {
        let Some(decoder) = &mut self.settled else {
            return Ok(());
        };
        self.decoded.reserve(3 * self.pending.len() + 16);
        let (result, _) =
            decoder.decode_to_string_without_replacement(&self.pending, &mut self.decoded, last);
        self.pending.clear();
        match result {
            DecoderResult::InputEmpty => Ok(()),
            _ if last => Err(Fault::truncated("a character")),
            _ => {
                let cause = format!(
                    "the file is in {} but this line is not",
                    decoder.encoding().name()
                );
                Err(Fault::new(cause).fix("save the whole file as UTF-8"))
            }
        }
    }

    fn append_lines(&mut self, out: &mut String) {
        // Joined files carry byte-order marks in the middle, and DOS tools end a file with Ctrl-Z.
        if memchr::memchr2(0xef, 0x1a, self.decoded.as_bytes()).is_some() {
            self.decoded
                .retain(|letter| !matches!(letter, '\u{feff}' | '\u{1a}'));
        }
        for (index, piece) in self.decoded.split('\r').enumerate() {
            if index > 0 {
                out.push('\n');
                self.after_return = true;
            }
            if !piece.is_empty() {
                out.push_str(
                    piece
                        .strip_prefix('\n')
                        .filter(|_| self.after_return)
                        .unwrap_or(piece),
                );
                self.after_return = false;
            }
        }
    }
}

/// The encoding that a byte-order mark shows, or the zero halves of ASCII characters in UTF-16.
fn marked(start: &[u8]) -> Option<&'static Encoding> {
    if let Some((encoding, _)) = Encoding::for_bom(start) {
        return Some(encoding);
    }
    let pairs = start[..start.len().min(4096)].chunks_exact(2);
    let mostly = |zero: usize| {
        let ascii = pairs
            .clone()
            .filter(|pair| pair[zero] == 0 && pair[1 - zero] != 0);
        3 * ascii.count() > pairs.len()
    };
    [(1, UTF_16LE), (0, UTF_16BE)]
        .into_iter()
        .find(|(zero, _)| mostly(*zero))
        .map(|(_, encoding)| encoding)
}

/// Whether a bad byte is a stray in UTF-8 text, which reading as Windows-1252 would garble without a word.
fn is_mostly_utf8(bytes: &[u8]) -> bool {
    let good = bytes
        .utf8_chunks()
        .flat_map(|chunk| chunk.valid().chars())
        .filter(|letter| !letter.is_ascii());
    good.count() > bytes.utf8_chunks().map(|chunk| chunk.invalid().len()).sum()
}

fn declared(start: &[u8]) -> Option<&'static Encoding> {
    let start = String::from_utf8_lossy(&start[..start.len().min(200)]);
    let declaration = start.strip_prefix("<?xml")?.split("?>").next()?;
    let label = declaration
        .split_once("encoding")?
        .1
        .split(['"', '\''])
        .nth(1)?;
    Encoding::for_label(label.as_bytes())
        .filter(|&encoding| encoding != UTF_8 && encoding.is_ascii_compatible())
}
